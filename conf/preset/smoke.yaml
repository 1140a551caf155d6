# @package _global_
# A rough answer in seconds
preset: smoke
train:
  effort: 0.04
