# @package _global_
# A put on the lowest of sixteen assets with uneven spots and volatilities, each with its own jumps
d: 16
problem:
  name: worst_of
  horizon: 1
  x0: 90 + 20 * mod(0.618 * arange(d), 1)
  params:
    r: 0.03
    vol: 0.12 + 0.3 * mod(0.414 * arange(d), 1)
    strike: 80
    rho: 0.4
  drift: r * x
  diffusion: vol * x
  correlation: rho
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(strike - min(x), 0)
  reference: problems/rainbow.py:worst_of_put
levy: {law: normal, intensity: 0.3, mean: -0.15, std: 0.15, coupling: independent}
grid: {stepper: log}
