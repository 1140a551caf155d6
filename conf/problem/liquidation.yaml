# @package _global_
# The least cost of selling a position, with no noise and a heavy penalty on what is left
d: 1
problem:
  name: liquidation
  horizon: 1
  x0: 10
  params: {impact: 0.001, risk: 0.001, penalty: 1.0}
  goal: min
  controls:
    speed: {size: d}
  drift: -speed
  driver: impact * dot(speed, speed) + risk * dot(x, x)
  terminal: penalty * dot(x, x)
  reference: problems/dynamics.py:liquidation
grid: {stepper: euler}
