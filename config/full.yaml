# Every method at one budget. It takes many core-hours.
name: full
description: >-
  The methods at their default settings on the analytic catalogue. The budget is 300 model calls, and
  100,000 for those without a surrogate, form apart. On a system, form, sorm, ak_sys and system_al
  count a call for each component, and the others one for all components. It needs the extra peers.
repetitions: 20
seed: 0
max_calls: 300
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
  - {name: mcs, max_calls: 100000}
  - {name: ss, max_calls: 100000}
  - {name: is, max_calls: 100000}
  - form
  - ak_mcs
  - ak_ss
  - ak_is
  - ak_sys
  - alr
  - gpss
  - system_al
  - fast_ak_mcs
  - ess_ak
  - i_ak_ss
  - auto
  - {name: sorm, max_calls: 100000}
  - {name: line_sampling, max_calls: 100000}
  - {name: ice, max_calls: 100000}
  - {name: sis, max_calls: 100000}
  - bss
  - meta_is
  - rsm
  - {name: first_passage, max_calls: 100000, problems: [passage_30, passage_1501]}
  - {name: ot_subset, max_calls: 100000}
  - {name: ot_nais, max_calls: 100000}
  - {name: ot_directional, max_calls: 100000}
