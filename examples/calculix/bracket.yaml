# The cantilever of beam.yaml, with its inputs as an engineer has them and a depth to design.
base: beam.yaml
name: bracket
description: Tip deflection of a steel cantilever bracket over 50 years, by finite elements (N, mm)
variables:
  E: {distribution: lognormal, mean: 210000, cov: 0.05, characteristic: 210000, description: modulus (MPa)}
  F: {distribution: gumbel, data: loads.csv, column: load, maximum_of: 50, fractile: 0.98, description: tip load (N)}
  b: {distribution: triangular, lower: 29, mode: 30, upper: 30.5, description: width (mm)}
  h: {distribution: normal, mean: depth, std: 0.8, characteristic: depth, description: depth (mm)}
parameters: {L: 2000, w_max: 25, depth: 60}
correlation: {kind: spearman, pairs: [[b, h, 0.4]]}
limit_state: w_max - w
