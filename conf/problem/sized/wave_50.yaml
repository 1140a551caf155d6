# @package _global_
# wave in 50 dimensions, with jumps scaled to keep the phase shift
defaults:
  - /problem/wave
  - _self_
d: 50
levy: {mean: 0.13}
