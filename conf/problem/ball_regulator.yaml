# @package _global_
# Keep a state that diffuses and jumps near the centre of the unit ball, for as long as that is worth its cost
d: 20
problem:
  name: ball_regulator
  horizon: inf
  x0: 0.5 / sqrt(d)
  params: {sigma: 0.3, cost: 0.25, weight: 1.0, discount: 1.0, penalty: 1.0}
  goal: min
  controls:
    a: {size: d}
  drift: a
  diffusion: sigma
  domain: 1 - norm(x)
  boundary: penalty
  driver: cost * dot(a, a) + weight * dot(x, x) - discount * y
  reference: problems/stationary.py:ball_regulator
levy: {law: normal, intensity: 2, mean: 0, std: 0.1, coupling: simultaneous}
grid: {stepper: euler}
