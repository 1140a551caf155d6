# @package _global_
# The paper's one-dimensional example: u = exp(t - T) sin x under any jump law
d: 1
problem:
  name: sine_1d
  horizon: 1.0
  x0: pi / 2
  diffusion: 1
  jump: e
  # The two integrals cancel the generator's jump term, whatever the law.
  driver: >-
    -y * exp(z - exp(t - T) * cos(x)) + y / 2
    - exp(t - T) * integral(sin(x + e) - sin(x)) + z * integral(e)
  terminal: sin(x)
  exact: exp(t - T) * sin(x)
levy: {law: uniform, intensity: 1.0, low: -0.7, high: 0.7, coupling: common}
grid: {steps: 30, stepper: euler}
