# A sum of bumps, waves and exponentials, spelled in Python as a loop over the coordinates
d: 30
problem:
  horizon: 1
  x0: 0.7 * cos(1.6 * arange(d))
  params:
    vol: 0.35 + 0.4 * mod(0.618 * arange(d), 1)
    k: 0.8 + mod(0.414 * arange(d), 1)
  diffusion: vol
  terminal: high_functions.py:sum_terminal
  exact: high_functions.py:sum_exact
