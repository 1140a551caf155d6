# Products of neighbours: a wave in one coordinate times the square of the next
d: 24
problem:
  horizon: 1
  x0: 0.4 + 0.7 * sin(1.7 * arange(d))
  params:
    vol: 0.3 + 0.4 * mod(0.414 * arange(d), 1)
    w: 0.5 + mod(0.618 * arange(d - 1), 1)
    k: 0.8 + mod(0.732 * arange(d - 1), 1)
  diffusion: vol
  driver: -0.1 * y
  terminal: sum(w * sin(k * x[:-1]) * x[1:]**2)
  exact: >-
    sum(w * exp(-(T - t) * (0.1 + (k * vol[:-1])**2 / 2)) * sin(k * x[:-1]) * (x[1:]**2 + (T - t) * vol[1:]**2))
