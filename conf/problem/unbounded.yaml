# @package _global_
# The unbounded example of Hure, Pham and Warin: a fast wave plus a sum, with a driver in y and z
d: 10
problem:
  name: unbounded
  horizon: 1
  x0: 0.5
  params: {k: 1 + arange(d)}
  define:
    ramp: mean(where(x < 0, sin(x), x))
    wave: cos(k @ x)
    solution: (T - t) * ramp + wave
  diffusion: 1 / sqrt(d)
  driver: >-
    ramp + (T - t) / (2 * d) * mean(where(x < 0, sin(x), 0)) + sum(k**2) / (2 * d) * wave
    - solution * sum((T - t) / d * where(x < 0, cos(x), 1) - k * sin(k @ x)) / d - solution**2 / 2
    + y * sum(z) / sqrt(d) + y**2 / 2
  terminal: wave
  exact: solution
grid: {stepper: euler}
