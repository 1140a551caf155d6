# @package _global_
# Parallel queues with correlated noise, each served as fast as its waiting customers justify
d: 30
problem:
  name: queues
  horizon: inf
  x0: 1
  params: {arrivals: 0.5, sigma: 1.0, rho: 0.3, holding: 2.0, cost: 1.0, discount: 0.5, most: 5.0}
  goal: min
  controls:
    service: {size: d, low: 0, high: most}
  drift: arrivals - service
  diffusion: sigma
  correlation: rho
  reflect: x
  driver: holding * sum(x) + cost * dot(service, service) - discount * y
  reference: problems/stationary.py:queues
grid: {stepper: euler}
