# The worked example of docs/worked-example.md.
name: tied_bracket
description: An existing steel bracket whose tip hangs from a tie of unknown grade
note:
  project: Worked example
  author:    # Names that are given here are printed beside the lines to sign.
  checker:
  date: 2026-12-01
  revision: A
  units: N, mm and MPa
  reference_period: 50 years
variables:
  E: {distribution: lognormal, mean: 210000, cov: 0.05, characteristic: 210000, description: modulus}
  F: {distribution: gumbel, data: loads.csv, column: load, maximum_of: 50, predictive: true, characteristic: 560, description: tip load}
  b: {distribution: triangular, lower: 29, mode: 30, upper: 30.5, description: width}
  h: {distribution: normal, mean: 60, std: 0.8, characteristic: 60, description: depth}
  fy: {distribution: lognormal, mean: 330, cov: 0.2, fractile: 0.05, description: the tie's strength}
parameters: {L: 2000, A: 4.2}
model:
  command: ccx -i tied
  templates: [tied.inp]
  outputs:
    w: {file: tied.dat, regex: '^\s*17\s+\S+\s+(\S+)'}  # the tip's displacement
    N: {file: tied.dat, regex: '^\s*18\s+\S+\s+(\S+)'}  # the force at the tie's anchor
  timeout: 60
  parallel: 2
checks:
  deflection: {limit_state: L / 600 - w, target_beta: 1.5, description: the tip sags}
  tie: {limit_state: fy * A - abs(N), target_beta: 3.8, description: the tie yields}
