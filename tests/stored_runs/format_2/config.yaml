d: 5
seed: 0
repeats: 1
dtype: float32
device: auto
plots: false
problem:
  name: note
  horizon: 0.5
  x0:
  - 100
  - 95
  - 105
  - 98
  - 0.04
  params:
    curve: param_files/curve.csv
    strike: 100
  drift: concatenate([0.03 * x[:4], [0.04 - x[4]]])
  diffusion: sqrt(x[4]) * concatenate([x[:4], [0.4]])
  correlation: 0.2
  driver: -interp(t, curve[:, 0], curve[:, 1]) * y
  terminal: maximum(max(x[:4]) - strike, 0)
  events:
    exercise:
      dates: 0.25
      value: maximum(y, max(x[:4]) - strike)
    dividend:
      dates: 0.25
      state: x * [0.98, 1, 1, 1, 1]
  domain: x[0] - 70
  boundary: 1
levy:
  law: none
  coupling: common
grid:
  steps: 8
  stepper:
  - log
  - log
  - log
  - log
  - euler
net:
  width: 4
train:
  effort: 0.04
preset: smoke
scheme: dfbdp
