# @package _global_
# A down-and-out call, watched continuously, with a rebate at the hit
d: 1
problem:
  name: barrier_call
  horizon: 0.5
  x0: 100
  params: {r: 0.08, q: 0.04, vol: 0.25, strike: 100, low: 95, rebate: 3}
  drift: (r - q) * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  domain: x - low
  boundary: rebate
  reference: problems/barrier.py:down_out_call
grid: {stepper: log}
