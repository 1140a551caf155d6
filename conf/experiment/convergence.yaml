# @package _global_
# Error against the time step on uniform and graded grids, with fitted orders
defaults:
  - override /problem: sine_1d
  - override /levy: bernoulli
# The scheme's own error is the subject, so nothing may remove it.
grid:
  extrapolate: false
train:
  correct: false
  paths: 16384
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scheme: dfbdp,dbdp1,splitting,multistep
      grid.grading: 1,1.5
      grid.steps: 4,8,16,32
