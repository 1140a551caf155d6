# The travelling wave of Ablowitz and Zeppetella along the diagonal of ten dimensions, read at the front.
d: 10
problem:
  reference: 0.25
  horizon: 1
  x0: 7.5 / sqrt(3 * d)
  diffusion: 1
  driver: 9 * y * (1 - y)
  terminal: sigmoid(-sqrt(3 / d) * sum(x))**2
