d: 2
seed: 0
repeats: 1
dtype: float32
device: auto
plots: false
problem:
  name: tank
  horizon: 0.5
  x0:
  - 1
  - 0
  drift: '[flow, 0]'
  diffusion:
  - 0.4
  - 0
  jump: e * [1, 0]
  driver: flow**2 + x[1]
  terminal: x[0]**2
  sources:
    flip:
      law: constant
      size: 1
      intensity: 1 + x[1]
      compensated: false
      jump: '[0, 1 - 2 * x[1]]'
  controls:
    flow:
      low: -2
      high: 2
  goal: min
levy:
  law: normal
  coupling: common
  intensity: 1
  mean: 0
  std: 0.3
grid:
  steps: 4
  stepper: euler
net:
  width: 4
train:
  effort: 0.04
preset: smoke
scheme: dfbdp
