# @package _global_
# A European call under variance gamma: infinitely many jumps and no diffusion
d: 1
problem:
  name: vg_call
  horizon: 1.0
  x0: 100
  params: {r: 0.1, strike: 90}
  drift: r * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: problems/fourier.py:pure_jump_call
levy: {law: variance_gamma, sigma: 0.12, theta: -0.14, nu: 0.2, coupling: common}
grid: {stepper: log}
