# @package _global_
# A European call under Kou's double-exponential jumps
d: 1
problem:
  name: kou_call
  horizon: 0.5
  x0: 100
  params: {r: 0.05, vol: 0.16, strike: 98}
  drift: r * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: problems/fourier.py:call
levy: {law: kou, intensity: 1.0, p_up: 0.4, rate_up: 10.0, rate_down: 5.0, coupling: common}
grid: {stepper: log}
