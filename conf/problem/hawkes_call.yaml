# @package _global_
# A European call under self-exciting jumps: x = (price, intensity)
d: 2
problem:
  name: hawkes_call
  horizon: 1.0
  x0: [100, 1]
  params: {r: 0.05, vol: 0.15, strike: 100, kappa: 3.0, theta: 1.0, excitation: 2.0, jump_mean: -0.1, jump_std: 0.15}
  drift:
    # The intensity's jump is not compensated, so the price's compensator stands here.
    - (r - x[1] * expm1(jump_mean + jump_std**2 / 2)) * x[0]
    - kappa * (theta - x[1])
  diffusion: ["vol * x[0]", 0]
  jump: ["x[0] * (exp(e[0]) - 1)", excitation]
  driver: -r * y
  terminal: maximum(x[0] - strike, 0)
  reference: problems/affine.py:hawkes_call
levy:
  law: normal
  intensity: maximum(x[1], 0)
  mean: jump_mean
  std: jump_std
  compensated: false
  coupling: common
grid:
  stepper: [log, euler]
