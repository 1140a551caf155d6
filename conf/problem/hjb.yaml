# @package _global_
# A Hamilton-Jacobi-Bellman equation in 100 dimensions, quadratic in z, without jumps
d: 100
problem:
  name: hjb
  horizon: 1.0
  x0: 0
  params: {a: 10.0}  # at the published a = 1, dropping the driver would change u(0, x0) by only 0.2%
  diffusion: sqrt(2)
  driver: -a * dot(z, z) / 2
  terminal: log((1 + dot(x, x)) / 2)
  reference: problems/hjb.py:reference
grid: {stepper: euler}
