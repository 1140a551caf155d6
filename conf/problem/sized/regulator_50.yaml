# @package _global_
# regulator in 50 dimensions
defaults:
  - /problem/regulator
  - _self_
d: 50
