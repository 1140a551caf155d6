# @package _global_
# A coupled FBSDE in 100 dimensions: the diffusion is a multiple of the solution
d: 100
problem:
  name: coupled_sines
  horizon: 1
  x0: pi / 2
  params: {sigma: 0.3, r: 0.1, weight: 0.1}
  diffusion: sigma * y
  driver: -r * y + sigma**2 / 2 * exp(-3 * r * (T - t)) * (weight * sum(sin(x)))**3
  terminal: weight * sum(sin(x))
  exact: exp(-r * (T - t)) * weight * sum(sin(x))
grid: {stepper: euler}
