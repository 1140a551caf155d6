# @package _global_
# A double knock-out call under jumps, watched on 252 dates
d: 1
problem:
  name: daily_barrier_call
  horizon: 1
  x0: 100
  params: {r: 0.05, q: 0.02, vol: 0.1, strike: 100, low: 80, high: 120, watches: 252}
  drift: (r - q) * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  events:
    watch:
      dates: T * arange(1, watches + 1) / watches
      value: where((x > low) & (x < high), y, 0)
  reference: problems/barrier.py:dated_call
levy: {law: kou, intensity: 3.0, p_up: 0.3, rate_up: 40.0, rate_down: 12.0, coupling: common}
grid: {stepper: log}
