# @package _global_
# The highest price of a call spread when each volatility may move within a band
d: 1
problem:
  name: uncertain_volatility
  horizon: 1
  x0: 100
  params: {r: 0.0, vol_low: 0.1, vol_high: 0.2, strike: 90, cap: 20}
  goal: max
  controls:
    vol: {size: d, low: vol_low, high: vol_high}
  drift: r * x
  diffusion: vol * x
  driver: -r * y
  terminal: clip(exp(mean(log(x))) - strike, 0, cap)
  reference: problems/uncertain_volatility.py:call_spread
grid: {stepper: log}
