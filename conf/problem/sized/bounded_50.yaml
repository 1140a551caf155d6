# @package _global_
# bounded in 50 dimensions
defaults:
  - /problem/bounded
  - _self_
d: 50
