# @package _global_
# bermudan_max_call on 10 assets
defaults:
  - /problem/bermudan_max_call
  - _self_
d: 10
