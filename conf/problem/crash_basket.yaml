# @package _global_
# A call on a basket with own jumps, and a common crash that grows likelier as the basket falls
d: 50
problem:
  name: crash_basket
  horizon: 1.0
  x0: 100
  params:
    r: 0.05
    vol: 0.2
    rho: 0.3
    strike: 100
    own_rate: 0.5
    own_mean: -0.1
    own_std: 0.15
    crash_mean: -0.15
    crash_std: 0.1
    calm: 0.2
    panic: 1.3
    level: 90
    width: 5
  drift: r * x
  diffusion: vol * x
  correlation: rho
  jump: x * (exp(e) - 1)
  sources:
    crash:
      law: normal
      intensity: calm + panic * sigmoid((level - mean(x)) / width)
      mean: crash_mean
      std: crash_std
      coupling: common
      jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: maximum(mean(x) - strike, 0)
  reference: problems/crash.py:call
levy: {law: normal, intensity: own_rate, mean: own_mean, std: own_std, coupling: independent}
grid: {stepper: log}
