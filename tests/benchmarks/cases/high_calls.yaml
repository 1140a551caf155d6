# A book of calls, one on each of 25 correlated assets: a sum of uneven kinks
d: 25
problem:
  horizon: 1
  x0: 80 + 40 * mod(0.618 * arange(d), 1)
  params:
    r: 0.03
    vol: 0.15 + 0.25 * mod(0.414 * arange(d), 1)
    strike: 90 + 25 * mod(0.732 * arange(d), 1)
    w: 0.5 + mod(0.236 * arange(d), 1)
  drift: r * x
  diffusion: vol * x
  correlation: 0.3
  driver: -r * y
  terminal: sum(w * maximum(x - strike, 0))
  exact: high_functions.py:calls_exact
grid: {stepper: log}
