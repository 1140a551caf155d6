# @package _global_
# A claim on the worst of 100 assets that jump, with a default rate that depends on its value
d: 100
problem:
  name: merton_default_risk
  horizon: 1/3
  x0: 30
  # The default rate falls linearly from q_high at y_low to q_low at y_high; a default costs the fraction `loss`.
  params: {mu: 0.0024495, vol: 0.15, r: 0.02, loss: 1/3, q_high: 0.2, q_low: 0.02, y_low: 25, y_high: 50}
  drift: mu * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -(r + loss * (q_high + (q_low - q_high) * clip((y - y_low) / (y_high - y_low), 0, 1))) * y
  terminal: min(x)
  reference: problems/default_risk.py:reference
levy: {law: normal, intensity: 0.2, mean: -0.05, std: 0.1, coupling: simultaneous}
grid: {stepper: log}
