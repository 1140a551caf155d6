# Uneven cubic and quartic terms of coordinates that revert to zero, with a quadratic running cost
d: 36
problem:
  horizon: 1
  x0: sin(1.4 * arange(d))
  params:
    kappa: 0.3 + 1.2 * mod(0.618 * arange(d), 1)
    vol: 0.4 + 0.4 * mod(0.414 * arange(d), 1)
    a: 0.1 + 0.3 * mod(0.732 * arange(d), 1)
    b: 0.5 * cos(2.2 * arange(d))
    c: 0.2 + 0.6 * mod(0.236 * arange(d), 1)
  drift: -kappa * x
  diffusion: vol
  driver: sum(c * x**2)
  terminal: sum(a * x**4 + b * x**3)
  exact: high_functions.py:polynomials_exact
