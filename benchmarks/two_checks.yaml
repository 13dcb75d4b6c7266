description: A portal frame with a check of its sway and one of its column's moment (kN and m)
variables:
  E: {distribution: lognormal, mean: 2.1e8, cov: 0.05}
  Ic: {distribution: lognormal, mean: 1.1e-4, cov: 0.08}
  Ib: {distribution: lognormal, mean: 2.3e-4, cov: 0.08}
  H: {distribution: gumbel, mean: 20, cov: 0.3}
  q: {distribution: gumbel, mean: 30, cov: 0.2}
  Mp: {distribution: lognormal, mean: 215, cov: 0.08}
model: {python: "two_checks_frame.py:respond", vectorized: false, outputs: [sway, moment]}
checks:
  sls: {limit_state: 0.03 - sway, target_beta: 1.5}
  uls: {limit_state: Mp - moment, target_beta: 3.8}
