# @package _global_
# The published algorithm and budget
preset: paper
grid:
  extrapolate: false
net:
  depth: 1 # the width is d + 20 in one dimension and d + 10 otherwise
  activation: tanh
  features: raw
train:
  loss: pathwise # 12,000 iterations on the last step; on the others, 300 in one dimension and 50 otherwise
  learning_rate: 5.0e-4
  batch: 1000
  correct: false
