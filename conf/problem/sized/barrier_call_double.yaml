# @package _global_
# barrier_call with two barriers and no rebate
defaults:
  - /problem/barrier_call
  - _self_
d: 1
problem:
  params: {r: 0.1, q: 0, low: 60, high: 140, rebate: 0}
  domain: ["x[0] - low", "high - x[0]"]
  reference: problems/barrier.py:double_out_call
