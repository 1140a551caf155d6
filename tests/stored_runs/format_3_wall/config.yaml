d: 1
seed: 0
repeats: 1
dtype: float32
device: auto
plots: false
problem:
  name: wall
  horizon: 0.5
  x0: 100
  drift: 0.05 * x
  jump: x * expm1(e)
  driver: -0.05 * y
  terminal: maximum(x - 100, 0)
  domain: x - 90
levy:
  law: nig
  coupling: common
  alpha: 15
  beta: -5
  delta: 0.5
grid:
  steps: 8
  stepper: log
net: {}
train:
  effort: 0.04
preset: smoke
scheme: dfbdp
