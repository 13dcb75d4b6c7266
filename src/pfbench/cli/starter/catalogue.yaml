# Your method beside built-in ones, whose runs come from pfbench's archive and are not computed.
name: catalogue
repetitions: 20
problems: [four_branch_6, oscillator, rp8, rp22]
methods: [wide_sampling]
baselines: [ss, ak_mcs, ak_ss, auto]  # or all
