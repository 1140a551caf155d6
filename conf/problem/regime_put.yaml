# @package _global_
# A European put whose jump intensity switches among three regimes: x = (price, regime)
d: 2
problem:
  name: regime_put
  horizon: 1.0
  x0: [100, 0]
  params:
    r: 0.05
    vol: 0.15
    strike: 100
    jump_mean: -0.5
    jump_std: 0.45
    rates: [0.3, 0.5, 0.7]
    # The rates of moving to the next regime and to the previous one, around the ring 0, 1, 2.
    up: [0.6, 0.8, 0.1]
    down: [0.2, 0.2, 0.3]
  drift: ["r * x[0]", 0]
  diffusion: ["vol * x[0]", 0]
  jump: ["x[0] * (exp(e[0]) - 1)", 0]
  sources:
    up:
      law: constant
      size: 1
      intensity: interp(x[1], arange(3), up)
      compensated: false
      jump: [0, "where(x[1] < 1.5, 1, -2)"]
    down:
      law: constant
      size: 1
      intensity: interp(x[1], arange(3), down)
      compensated: false
      jump: [0, "where(x[1] > 0.5, -1, 2)"]
  driver: -r * y
  terminal: maximum(strike - x[0], 0)
  reference: problems/regimes.py:put
levy:
  law: normal
  intensity: interp(x[1], arange(3), rates)
  mean: jump_mean
  std: jump_std
  coupling: common
grid:
  stepper: [log, euler]
