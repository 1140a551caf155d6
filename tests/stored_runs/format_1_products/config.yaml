d: 5
seed: 0
repeats: 1
dtype: float32
device: auto
problem:
  name: control
  horizon: 0.5
  x0: 1
  params:
    a: linspace(0.1, 0.5, d)
  drift: 0.3 * roll(x, 1)
  diffusion: 0.5
  driver: -dot(z, z)
  terminal: sum(a * x**2)
levy:
  law: none
  coupling: common
grid:
  steps: 4
  stepper: euler
net:
  width: 4
train:
  effort: 0.04
preset: smoke
scheme: dfbdp
