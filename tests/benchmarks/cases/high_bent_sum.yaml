# A nonlinear function of a sum of unlike terms. The driver makes sinh(u) solve the heat equation.
d: 30
problem:
  horizon: 1
  x0: 0.8 * sin(1.1 * arange(d))
  params:
    vol: 0.3 + 0.4 * mod(0.618 * arange(d), 1)
    k: 1 + mod(0.414 * arange(d), 1)
    a: 0.3 * cos(2.3 * arange(d))
    b: 0.12 * sin(0.9 * arange(d))
  diffusion: vol
  driver: tanh(y) * dot(z, z) / 2
  terminal: arcsinh(1 + sum(a * sin(k * x) + b * x**2))
  exact: arcsinh(1 + sum(a * exp(-(T - t) * (k * vol)**2 / 2) * sin(k * x) + b * (x**2 + (T - t) * vol**2)))
