# @package _global_
# The bounded example of Hure, Pham and Warin: a driver in y and z, without jumps
d: 10
problem:
  name: bounded
  horizon: 1.0
  x0: 1
  params: {mu: 0.2}
  drift: mu / d
  diffusion: 1 / sqrt(d)
  driver: >-
    (cos(sum(x)) + mu * sin(sum(x))) * exp((T - t) / 2)
    - (exp(T - t) * sin(sum(x)) * cos(sum(x)))**2 / 2
    + (y * sum(z))**2 / (2 * d)
  terminal: cos(sum(x))
  exact: exp((T - t) / 2) * cos(sum(x))
grid: {stepper: euler}
