# Fills the archive, in as many parts as suit: see docs/archive.md. The whole takes many core-hours.
name: archive
description: The built-in methods at their default settings on the catalogue.
repetitions: 20
seed: 0
problems:
  # From the papers
  - four_branch_6
  - four_branch_7
  - four_branch_rare
  - rastrigin
  - rastrigin_rare
  - oscillator
  - oscillator_rare
  - ten_bar_truss
  - lognormal_sum_20
  - lognormal_sum_50
  - cantilever_tube
  - hydrogen_tank
  - goldstein_price
  - goldstein_price_rare
  - gaussian_mixture
  # From the TNO challenge
  - rp8
  - rp22
  - rp24
  - rp25
  - rp28
  - rp31
  - rp33
  - rp54
  - rp60
  - rp63
  - rp75
  - rp107
  - rp110
  # Harder problems
  - truss23
  - two_dof_15
  - two_dof_27
  - frame21
  - diffusion_150
  - passage_30
  - passage_1501
  - black_swan
  - chloride
  - oscillator_noisy
  - oscillator_diverging
  - oscillator_pass_fail
methods:
  - mcs
  - ss
  - is
  - form
  - sorm
  - line_sampling
  - ice
  - sis
  - ot_subset
  - ot_nais
  - ot_directional
  - auto
  - ak_ss
  - ess_ak
  - bss
  - rsm
  - {name: first_passage, problems: [passage_30, passage_1501]}
  # These run on the 28 problems from the papers and the TNO challenge.
  - name: ak_mcs
    problems: &analytic [
      four_branch_6, four_branch_7, four_branch_rare, rastrigin, rastrigin_rare, oscillator,
      oscillator_rare, ten_bar_truss, lognormal_sum_20, lognormal_sum_50, cantilever_tube,
      hydrogen_tank, goldstein_price, goldstein_price_rare, gaussian_mixture, rp8, rp22, rp24,
      rp25, rp28, rp31, rp33, rp54, rp60, rp63, rp75, rp107, rp110]
  - {name: ak_is, problems: *analytic}
  - {name: ak_sys, problems: *analytic}
  - {name: alr, problems: *analytic}
  - {name: gpss, problems: *analytic}
  - {name: system_al, problems: *analytic}
  - {name: fast_ak_mcs, problems: *analytic}
  - {name: i_ak_ss, problems: *analytic}
  - {name: meta_is, problems: *analytic}
