# @package _global_
# The paper's quadratic example with a bidiagonal diffusion matrix
d: 10
problem:
  name: quadratic_coupled
  horizon: 1.0
  x0: 1
  params: {theta: 0.2}
  diffusion: theta * (eye(d) + eye(d, d, -1))
  jump: e
  driver: -theta**2 * (2 * d - 1) / d - integral(mean(e**2))
  terminal: mean(x**2)
  exact: mean(x**2)
levy: {law: constant, intensity: 0.3, size: 0.1, coupling: common}
grid: {steps: 60, stepper: euler}
