# @package _global_
# basket_call on 100 assets
defaults:
  - /problem/basket_call
  - _self_
d: 100
