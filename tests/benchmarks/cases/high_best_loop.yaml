# A call on the best of twelve uneven assets, spelled in Python as a loop of pairwise maxima
d: 12
problem:
  horizon: 1
  x0: 85 + 30 * mod(0.732 * arange(d), 1)
  params:
    r: 0.02
    vol: 0.15 + 0.25 * mod(0.618 * arange(d), 1)
    strike: 125
    rho: 0.3
  drift: r * x
  diffusion: vol * x
  correlation: rho
  driver: -r * y
  terminal: high_functions.py:best_call
  reference: 28.55152 # problems/rainbow.py
grid: {stepper: log}
