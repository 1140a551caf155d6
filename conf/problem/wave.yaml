# @package _global_
# A plane wave that jumps damp and shift, so u is no multiple of the terminal value
d: 10
problem:
  name: wave
  horizon: 1.0
  x0: 0
  params: {sigma: 0.5}
  diffusion: sigma
  jump: e
  terminal: 2 + cos(sum(x) / sqrt(d))
  exact: problems/wave.py:exact
levy: {law: normal, intensity: 2.0, mean: 0.3, std: 0.2, coupling: simultaneous}
grid: {stepper: euler}
