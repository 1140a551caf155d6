# @package _global_
# The paper's high-dimensional example: a linear equation with u = mean(x**2)
d: 10
problem:
  name: quadratic
  horizon: 1.0
  x0: 1
  params: {theta: 0.3}
  diffusion: theta
  jump: e
  driver: -theta**2 - integral(mean(e**2))
  terminal: mean(x**2)
  exact: mean(x**2)
levy: {law: constant, intensity: 0.3, size: 0.1, coupling: common}
grid: {steps: 60, stepper: euler}
