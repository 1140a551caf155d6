# @package _global_
# A European call under Heston's model with jumps in both coordinates: x = (price, variance)
d: 2
problem:
  name: svcj_call
  horizon: 1.0
  x0: [100, 0.007569]
  params:
    r: 0.0319
    strike: 100
    kappa: 3.46
    theta: 0.008
    xi: 0.14
    rho: -0.82
    jump_rate: 0.47
    variance_jump: 0.05
    # When the variance jumps by e, the log price jumps by shift + lean * e.
    shift: log(0.9 * 1.019)
    lean: -0.38
  drift:
    # The variance's jump is not compensated, so the price's compensator stands here.
    - (r - jump_rate * (exp(shift) / (1 - lean * variance_jump) - 1)) * x[0]
    - kappa * (theta - x[1])
  diffusion:
    - sqrt(maximum(x[1], 0)) * x[0]
    - sqrt(maximum(x[1], 0)) * xi
  correlation: rho
  jump:
    - x[0] * (exp(shift + lean * e[0]) - 1)
    - e[1]
  driver: -r * y
  terminal: maximum(x[0] - strike, 0)
  reference: problems/affine.py:svcj_call
levy: {law: exponential, intensity: jump_rate, rate: 1 / variance_jump, compensated: false, coupling: common}
grid:
  stepper: [log, euler]
