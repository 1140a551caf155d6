# @package _global_
# basket_call on 1,000 assets
defaults:
  - /problem/basket_call
  - _self_
d: 1000
