# @package _global_
# The unbounded example of Hure, Pham and Warin: a fast wave plus a sum, with a driver in y and z
d: 10
problem:
  name: unbounded
  horizon: 1
  x0: 0.5
  params: {k: 1 + arange(d)}
  diffusion: 1 / sqrt(d)
  driver: >-
    mean(where(x < 0, sin(x), x)) + (T - t) / (2 * d) * mean(where(x < 0, sin(x), 0)) + sum(k**2) / (2 * d) * cos(k @ x)
    - ((T - t) * mean(where(x < 0, sin(x), x)) + cos(k @ x)) * sum((T - t) / d * where(x < 0, cos(x), 1) - k * sin(k @ x)) / d
    - ((T - t) * mean(where(x < 0, sin(x), x)) + cos(k @ x))**2 / 2
    + y * sum(z) / sqrt(d) + y**2 / 2
  terminal: cos(k @ x)
  exact: (T - t) * mean(where(x < 0, sin(x), x)) + cos(k @ x)
grid: {stepper: euler}
