# @package _global_
# A European call under Bates' model: x = (price, variance), with jumps in the price
d: 2
problem:
  name: bates_call
  horizon: 1.0
  x0: [100, 0.04]
  # Feller's condition holds: 2 kappa theta > xi**2.
  params: {r: 0.05, strike: 100, kappa: 2.0, theta: 0.04, xi: 0.3, rho: -0.7}
  drift:
    - r * x[0]
    - kappa * (theta - x[1])
  diffusion:
    - sqrt(maximum(x[1], 0)) * x[0]
    - sqrt(maximum(x[1], 0)) * xi
  correlation: rho
  jump:
    - x[0] * (exp(e[0]) - 1)
    - 0
  driver: -r * y
  terminal: maximum(x[0] - strike, 0)
  reference: problems/bates.py:call
levy: {law: normal, intensity: 0.5, mean: -0.1, std: 0.15, coupling: common}
grid:
  stepper: [log, euler]
