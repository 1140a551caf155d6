# @package _global_
# fractional in 100 dimensions
defaults:
  - /problem/fractional
  - _self_
d: 100
