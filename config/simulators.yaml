name: simulators
description: >-
  Each paper's own method, ak_mcs and auto on our simulators after the papers' case studies, with the
  rows of Xiong and Sampath's Table 6 and Zhang and Quek's Table 10. The papers' solvers are not ours,
  so only their numbers of calls are shown, and those only as a guide.
repetitions: 20
seed: 0
max_calls: 150
problems: [smoke_detector, drilling_riser, fibre_filter]
methods:
  - {name: fast_ak_mcs, problems: [smoke_detector]}
  - {name: ess_ak, problems: [drilling_riser], max_calls: 700}
  - {name: gpss, problems: [fibre_filter]}
  - ak_mcs
  - auto

  - &table_6
    name: fast_ak_mcs_literal
    method: fast_ak_mcs
    guard: false
    problems: [smoke_detector]
    published: {smoke_detector: {table: 6, calls: 66}}
  - <<: *table_6
    name: original
    size_control: false
    multiple_trends: false
    clustering: none
    published: {smoke_detector: {table: 6, calls: 72}}
  - <<: *table_6
    name: size_control
    multiple_trends: false
    clustering: none
    published: {smoke_detector: {table: 6, calls: 70}}
  - <<: *table_6
    name: multiple_trends
    size_control: false
    clustering: none
    published: {smoke_detector: {table: 6, calls: 58}}
  - <<: *table_6
    name: weighted_clustering
    size_control: false
    multiple_trends: false
    published: {smoke_detector: {table: 6, calls: 78}}

  - &table_10
    name: ess_ak_literal
    method: ess_ak
    guard: false
    max_calls: 700
    problems: [drilling_riser]
    published: {drilling_riser: {table: 10, calls: 356}}
  - <<: *table_10
    name: ess_ak_fixed_size
    update_size: false
    published: {drilling_riser: {table: 10, calls: 205}}
  - <<: *table_10
    name: i_ak_ss_literal
    method: i_ak_ss
    published: {drilling_riser: {table: 10, calls: 647}}
  - <<: *table_10
    name: ak_mcs_eff
    method: ak_mcs
    learning: eff
    n_candidates: 1000000
    published: {drilling_riser: {table: 10, calls: 79}}
