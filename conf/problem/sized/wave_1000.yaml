# @package _global_
# wave in 1,000 dimensions, with jumps scaled to keep the phase shift
defaults:
  - /problem/wave
  - _self_
d: 1000
levy: {mean: 0.03}
