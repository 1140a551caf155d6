# @package _global_
# A European call under CGMY: infinitely many jumps and no diffusion
d: 1
problem:
  name: cgmy_call
  horizon: 1.0
  x0: 100
  params: {r: 0.1, strike: 100}
  drift: r * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: problems/fourier.py:pure_jump_call
levy: {law: cgmy, C: 1.0, G: 5.0, M: 5.0, Y: 0.5, coupling: common}
grid: {stepper: log}
