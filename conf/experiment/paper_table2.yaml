# @package _global_
# The paper's Table 2: quadratic from 2 to 50 dimensions
defaults:
  - override /problem: quadratic
experiment:
  published:
    - {where: {d: 2}, rel_error: 0.00754}
    - {where: {d: 4}, rel_error: 0.01251}
    - {where: {d: 6}, rel_error: 0.01625}
    - {where: {d: 8}, rel_error: 0.02001}
    - {where: {d: 10}, rel_error: 0.02344}
    - {where: {d: 20}, rel_error: 0.01503}
    - {where: {d: 30}, rel_error: 0.01212}
    - {where: {d: 40}, rel_error: 0.02435}
    - {where: {d: 50}, rel_error: 0.02547}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      d: 2,4,6,8,10,20,30,40,50
