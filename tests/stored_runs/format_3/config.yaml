d: 4
seed: 0
repeats: 1
dtype: float32
device: auto
plots: false
problem:
  name: ring
  horizon: 1
  x0:
  - 0.1
  - 0.3
  - -0.2
  - 0.4
  drift: 3 * (roll(x, 1) - x) - 2 * x**3
  diffusion: 0.4
  driver: 4 * y * (1 - y)
  terminal: sigmoid(2 * x[0] + x[1] - 3)
levy:
  law: none
  coupling: common
grid:
  steps: 8
  stepper: euler
net: {}
train:
  effort: 0.04
preset: smoke
scheme: dfbdp
