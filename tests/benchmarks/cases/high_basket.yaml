# A call on the mean of thirty assets with uneven spots and volatilities, each with its own jumps
d: 30
problem:
  horizon: 1
  x0: 60 + 80 * mod(0.618 * arange(d), 1)
  params:
    r: 0.04
    vol: 0.15 + 0.3 * mod(0.414 * arange(d), 1)
    strike: 102
    rho: 0.25
  drift: r * x
  diffusion: vol * x
  correlation: rho
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(mean(x) - strike, 0)
  reference: 6.968649 # problems/uneven_basket.py
levy: {law: normal, intensity: 0.4, mean: -0.12, std: 0.15, coupling: independent}
grid: {stepper: log}
