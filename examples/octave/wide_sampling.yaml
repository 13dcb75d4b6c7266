# pfbench run rp22 --method examples/octave/wide_sampling.yaml
# For MATLAB, the command is [matlab, -batch, wide_sampling].
name: wide_sampling_m
command: [octave-cli, --quiet, --no-init-file, --no-history, wide_sampling.m]
settings: {width: 2, n_samples: 500, target_cov: 0.05, max_calls: 20000}
