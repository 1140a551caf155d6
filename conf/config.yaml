# Every documented key is listed here, so that none needs a "+". null leaves the choice to the solver.
defaults:
  - _self_
  - levy/_cleared # every key of the files in levy/, set to null: see register_law_keys
  - preset: default
  - scheme: dfbdp
  - problem: sine_1d
  - levy: null
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

d: null
seed: 0
repeats: 1
dtype: float32
device: auto
tolerance: null
sensitivities: null
plots: true

problem:
  name: null
  today: null
  day_count: null
  horizon: null
  x0: null
  spread: null
  params: {}
  define: null
  drift: null
  diffusion: null
  correlation: null
  jump: null
  integrand: null
  driver: null
  terminal: null
  obstacle: null
  ceiling: null
  reflect: null
  flux: null
  events: null
  domain: null
  boundary: null
  sources: null
  controls: null
  goal: null
  exact: null
  reference: null

levy:
  law: none
  coupling: common
  compensated: null

grid:
  steps: null
  times: null
  grading: null
  stepper: euler
  order: null
  extrapolate: null

net:
  width: null
  depth: null
  activation: null
  features: null
  gradient: null

train:
  effort: null
  loss: null
  optimizer: null
  paths: null
  samples: null
  iterations: null
  first_iterations: null
  learning_rate: null
  batch: null
  correct: null
  check_paths: null
  budget: null

hydra:
  output_subdir: null
  job:
    name: dfbdp
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  callbacks:
    sweep:
      _target_: dfbdp_cli.commands.launch.SweepWatcher
  help:
    app_name: dfbdp run
    header: |
      Usage: dfbdp run [FILE.yaml] [-m] [key=value ...]
    footer: |
      --hydra-help lists Hydra's own flags.
