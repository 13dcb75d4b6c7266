# Many core-hours. docs/choosing.md says which part is published.
name: full
description: >-
  The methods at their default settings on the analytic catalogue. The budget is 300 model calls, and
  100,000 for the three that sample the model itself (mcs, ss and is). On a system, form, ak_sys and
  system_al count a call for each component, and the others one for all components.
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
