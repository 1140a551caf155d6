# @package _global_
# bermudan_max_call on 20 assets whose volatilities differ
defaults:
  - /problem/bermudan_max_call
  - _self_
d: 20
problem:
  params:
    vol: 0.1 + arange(1, d + 1) / (2 * d)
