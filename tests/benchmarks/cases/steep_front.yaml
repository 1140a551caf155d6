# A Fisher-KPP front that starts as nearly a step, three deviations from x0. The reference is by finite differences.
# uncertainty: 0.00006
d: 1
problem:
  reference: 0.30019
  horizon: 1
  x0: 3.2
  diffusion: 1
  driver: 8 * y * (1 - y)
  terminal: sigmoid(-10 * x)
