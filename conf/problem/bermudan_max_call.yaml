# @package _global_
# A Bermudan call on the best of five assets
d: 5
problem:
  name: bermudan_max_call
  horizon: 3
  x0: 100
  params: {r: 0.05, q: 0.1, vol: 0.2, strike: 100, exercises: 9}
  drift: (r - q) * x
  diffusion: vol * x
  driver: -r * y
  terminal: maximum(max(x) - strike, 0)
  events:
    exercise:
      dates: T * arange(1, exercises + 1) / exercises
      value: maximum(y, max(x) - strike)
  reference: problems/max_call.py:bermudan
grid: {stepper: log}
