# @package _global_
# An American put under Merton's model
d: 1
problem:
  name: merton_american_put
  horizon: 0.25
  x0: 100
  params: {r: 0.05, vol: 0.15, strike: 100}
  drift: r * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(strike - x, 0)
  obstacle: maximum(strike - x, 0)
  reference: problems/american.py:put
levy: {law: normal, intensity: 0.1, mean: -0.9, std: 0.45, coupling: common}
grid: {stepper: log}
