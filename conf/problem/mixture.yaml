# @package _global_
# Minus the log density of five Gaussian bumps as they spread: an HJB equation
d: 100
problem:
  name: mixture
  horizon: 0.5
  x0: 0
  spread: 1
  params:
    M: 0.35 * sin(outer(1 + arange(5), 1 + arange(d))**1.5 / 7)
    v: linspace(1.5, 2.5, d)
  diffusion: 1
  driver: -dot(z, z) / 2
  terminal: -logsumexp(-sum((x - M)**2 / (2 * v), axis=1))
  exact: -logsumexp(-sum((x - M)**2 / (2 * (v + T - t)), axis=1)) + sum(log(1 + (T - t) / v)) / 2
grid: {stepper: euler}
