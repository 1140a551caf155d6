# @package _global_
# Entropic risk under jumps: quadratic in z, with an integrand that is nonlinear in U
d: 20
problem:
  name: entropic
  horizon: 1.0
  x0: 0
  params: {sigma: 0.6, a: 1.0}  # a is the risk aversion
  diffusion: sigma
  jump: e
  integrand: (exp(-a * U) - 1 + a * U) / a
  driver: -a * dot(z, z) / 2 - B
  terminal: 1 + tanh(sum(x) / sqrt(d))
  reference: problems/entropic.py:reference
levy: {law: normal, intensity: 1.0, mean: -0.1, std: 0.3, coupling: simultaneous}
grid: {stepper: euler}
