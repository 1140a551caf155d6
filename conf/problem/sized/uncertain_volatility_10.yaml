# @package _global_
# uncertain_volatility in 10 dimensions
defaults:
  - /problem/uncertain_volatility
  - _self_
d: 10
