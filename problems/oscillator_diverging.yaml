description: The nonlinear oscillator, with a solver that diverges wherever it fails
source: A form of `oscillator` made for pfbench.
tags: [not smooth]
variables:
  m: {distribution: normal, mean: 1, std: 0.05}
  c1: {distribution: normal, mean: 1, std: 0.1}
  c2: {distribution: normal, mean: 0.1, std: 0.01}
  r: {distribution: normal, mean: 0.5, std: 0.05}
  F1: {distribution: normal, mean: 1, std: 0.2}
  t1: {distribution: normal, mean: 1, std: 0.2}
model: {python: "oscillator_diverging.py:g", vectorized: false, on_error: failure}
reference:
  pf: 2.859604e-02
  cov: 1.7e-05
  source: that of oscillator, which fails at the same points
