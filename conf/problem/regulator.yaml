# @package _global_
# Steer towards the origin at a quadratic cost, where steering harder brings more jumps
d: 10
problem:
  name: regulator
  horizon: 1
  x0: 0
  params: {sigma: 1.0, cost: 1.0, weight: 0.25, rate: 2.0, jump_size: 1.0}
  goal: min
  controls:
    a: {size: d}
  drift: a
  diffusion: sigma
  jump: jump_size * e
  driver: cost * dot(a, a)
  terminal: weight * dot(x, x)
  exact: problems/regulator.py:exact
levy: {law: normal, intensity: "rate * dot(a, a)", mean: 0, std: 1, coupling: simultaneous}
grid: {stepper: euler}
