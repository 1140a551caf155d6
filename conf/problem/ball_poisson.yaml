# @package _global_
# Poisson's equation in the unit ball, which the paths leave long before the horizon: u = 1 - x·x
d: 50
problem:
  name: ball_poisson
  horizon: 1
  x0: 0.5 / sqrt(d)
  diffusion: sqrt(2)
  domain: 1 - norm(x)
  driver: 2 * d
  terminal: 0
  reference: problems/dynamics.py:ball_poisson
grid: {stepper: euler}
