# @package _global_
# A European call under a table of local volatilities, with a cash dividend
d: 1
problem:
  name: local_volatility
  horizon: 1
  x0: 100
  # The table has times in its first column and prices in its first row.
  params: {r: 0.03, strike: 100, surface: local_volatility.csv, dividend: 3, ex_date: 0.4}
  drift: r * x
  diffusion: x * interp2(t, x[0], surface[1:, 0], surface[0, 1:], surface[1:, 1:])
  driver: -r * y
  terminal: maximum(x - strike, 0)
  events:
    dividend:
      dates: ex_date
      state: maximum(x - dividend, x / 2)
  reference: problems/local_volatility.py:call
grid: {stepper: log}
