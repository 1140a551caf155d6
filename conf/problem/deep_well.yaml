# @package _global_
# A particle in a deep double well, at a cost that rewards crossing the barrier: u = -log E exp(-terminal)
d: 1
problem:
  name: deep_well
  horizon: 1
  x0: -1
  params: {depth: 20.0, sigma: 1.0, weight: 3.0}
  drift: -depth * x * (x**2 - 1)
  diffusion: sigma
  driver: -dot(z, z) / 2
  terminal: weight * sum((x - 1)**2)
  reference: problems/dynamics.py:deep_well
grid: {stepper: euler}
