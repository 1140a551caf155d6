# Merton's investor with logarithmic utility, and controls without bounds.
d: 1
problem:
  horizon: inf
  x0: 1
  params: {r: 0.03, excess: 0.04, vol: 0.2, rho: 0.1}
  goal: max
  controls: {share: {}, c: {low: 0.001}}
  drift: (r + excess * share - c) * x
  diffusion: vol * share * x
  driver: log(c * x) - rho * y
  exact: log(rho * x) / rho + (r + excess**2 / 2 / vol**2 - rho) / rho**2
grid: {stepper: log}
