# @package _global_
# A European call under Merton's model, with rare and large crashes
d: 1
problem:
  name: merton_call
  horizon: 0.25
  x0: 100
  params: {r: 0.05, vol: 0.15, strike: 100}
  drift: r * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: problems/merton.py:call
levy: {law: normal, intensity: 0.1, mean: -0.9, std: 0.45, coupling: common}
grid: {stepper: log}
