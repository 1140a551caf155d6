# @package _global_
# More paths, steps and units, for several times the work
preset: accurate
train:
  effort: 5
