# @package _global_
# An up-and-out call, watched continuously, under jumps that can overshoot the barrier
d: 1
problem:
  name: kou_barrier_call
  horizon: 1
  x0: 100
  params: {r: 0.05, q: 0, vol: 0.2, strike: 100, high: 120, rebate: 0}
  drift: (r - q) * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  domain: high - x
  boundary: rebate
  reference: problems/barrier.py:up_out_call
levy: {law: kou, intensity: 3.0, p_up: 0.3, rate_up: 50.0, rate_down: 25.0, coupling: common}
grid: {stepper: log}
