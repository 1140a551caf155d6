# Waves in the differences of neighbours, with uneven weights and volatilities
d: 32
problem:
  horizon: 1
  x0: sin(2.1 * arange(d))
  params:
    vol: 0.3 + 0.5 * mod(0.618 * arange(d), 1)
    w: 0.5 + mod(0.732 * arange(d - 1), 1)
  diffusion: vol
  terminal: sum(w * cos(x[1:] - x[:-1]))
  exact: sum(w * exp(-(T - t) * (vol[1:]**2 + vol[:-1]**2) / 2) * cos(x[1:] - x[:-1]))
