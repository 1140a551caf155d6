# @package _global_
# The paper's Table 1: sine_1d under four laws, ten runs each
defaults:
  - override /problem: sine_1d
repeats: 10
experiment:
  published:
    - {where: {levy.law: uniform}, y0: 0.3599, y0_std: 0.00132, rel_error: 0.02174}
    - {where: {levy.law: normal}, y0: 0.3580, y0_std: 0.00101, rel_error: 0.02691}
    - {where: {levy.law: exponential}, y0: 0.3711, y0_std: 0.00098, rel_error: 0.00870}
    - {where: {levy.law: bernoulli}, y0: 0.3861, y0_std: 0.00147, rel_error: 0.04950}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      levy: uniform,normal,exponential,bernoulli
