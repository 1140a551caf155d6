# @package _global_
# wave in 100 dimensions, with jumps scaled to keep the phase shift
defaults:
  - /problem/wave
  - _self_
d: 100
levy: {mean: 0.095}
