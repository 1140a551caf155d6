# @package _global_
# An American put on the geometric mean of independent assets that jump
d: 10
problem:
  name: geometric_american_put
  horizon: 1.0
  x0: 100
  params: {r: 0.08, vol: 0.2, strike: 100}
  drift: r * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(strike - exp(mean(log(x))), 0)
  obstacle: maximum(strike - exp(mean(log(x))), 0)
  reference: problems/american.py:put
levy: {law: normal, intensity: 0.5, mean: -0.2, std: 0.15, coupling: independent}
grid: {stepper: log}
