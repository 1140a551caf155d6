# @package _global_
# An uncertain jump intensity: the driver depends on abs(B)
d: 1
problem:
  name: ambiguity
  horizon: 1.0
  x0: 0.5
  params: {sigma: 0.5, r: 0.1, kappa: 0.5}
  diffusion: sigma
  jump: e
  integrand: U
  driver: -r * y + kappa * abs(B)
  terminal: cos(x)
  reference: problems/ambiguity.py:reference
levy: {law: bernoulli, intensity: 2.0, a1: -0.4, a2: 0.8, p: 0.5, coupling: common}
grid: {stepper: euler}
