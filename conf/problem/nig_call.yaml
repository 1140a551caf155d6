# @package _global_
# A European call under the normal inverse Gaussian law: jumps of infinite variation, and no diffusion
d: 1
problem:
  name: nig_call
  horizon: 1.0
  x0: 100
  params: {r: 0.05, q: 0.01, strike: 100}
  drift: (r - q) * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: problems/fourier.py:dividend_call
levy: {law: nig, alpha: 15.0, beta: -5.0, delta: 0.5, coupling: common}
grid: {stepper: log}
