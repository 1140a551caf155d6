d: 5
seed: 0
repeats: 1
dtype: float32
device: auto
problem:
  name: best_of_five
  horizon: 0.5
  x0: 100
  spread: 5
  params:
    r: 0.05
    strike: 100
  drift: -r * x
  diffusion: 0.2 * x
  correlation: 0.2
  jump: x * (exp(e) - 1)
  driver: -r * y + 0.1 * B
  terminal: maximum(max(x) - strike, 0) + 0.01 * mean((x - 100)**2)
  obstacle: maximum(max(x) - strike, 0)
levy:
  law: kou
  coupling: common
  intensity: 0.5
  p_up: 0.4
  rate_up: 10
  rate_down: 5
grid:
  steps: 4
  stepper: log
net:
  width: 6
train:
  effort: 0.04
preset: smoke
scheme: dfbdp
