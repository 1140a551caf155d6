# @package _global_
# A call on the mean of correlated assets, each with its own jumps
d: 10
problem:
  name: basket_call
  horizon: 1.0
  x0: 100
  params: {r: 0.05, vol: 0.2, strike: 100, rho: 0.3}
  drift: r * x
  diffusion: vol * x
  correlation: rho
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(mean(x) - strike, 0)
  reference: problems/basket.py:call
levy: {law: normal, intensity: 0.5, mean: -0.15, std: 0.2, coupling: independent}
grid: {stepper: log}
