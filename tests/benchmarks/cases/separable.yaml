# A control problem that splits into forty unlike ones, each in a single coordinate
d: 40
problem:
  horizon: 1
  x0: sin(1.3 * arange(d))
  params:
    vol: 0.4 + 0.5 * mod(0.618 * arange(d), 1)
    k: 1 + mod(0.414 * arange(d), 1)
  diffusion: vol
  driver: -dot(z, z) / 2
  terminal: -sum(log(1 + 0.5 * cos(k * x)))
  exact: -sum(log(1 + 0.5 * exp(-(T - t) * (k * vol)**2 / 2) * cos(k * x)))
