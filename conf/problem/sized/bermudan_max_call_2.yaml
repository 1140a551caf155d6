# @package _global_
# bermudan_max_call on 2 assets
defaults:
  - /problem/bermudan_max_call
  - _self_
d: 2
