# pfbench run rp22 --method examples/r/directional.yaml
name: directional_r
command: [Rscript, directional.R]
settings: {n_directions: 200, target_cov: 0.05, max_calls: 100000}
