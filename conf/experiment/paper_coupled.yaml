# @package _global_
# The paper's example with a coupled diffusion, in 5 and 10 dimensions
defaults:
  - override /problem: quadratic_coupled
experiment:
  published:
    - {where: {d: 5}, rel_error: 0.009767}
    - {where: {d: 10}, rel_error: 0.023211}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      d: 5,10
