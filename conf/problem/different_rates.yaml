# @package _global_
# A call spread on the best of 100 assets, with different rates to lend and to borrow
d: 100
problem:
  name: different_rates
  horizon: 0.5
  x0: 100
  params: {mu: 0.06, vol: 0.2, r_lend: 0.04, r_borrow: 0.06, strike_low: 120, strike_high: 150}
  drift: mu * x
  diffusion: vol * x
  # sum(z) / vol is the money held in the assets; what exceeds y is borrowed.
  driver: -r_lend * y - (mu - r_lend) * sum(z) / vol + (r_borrow - r_lend) * maximum(sum(z) / vol - y, 0)
  terminal: maximum(max(x) - strike_low, 0) - 2 * maximum(max(x) - strike_high, 0)
  # ± 0.003, from a bracket without networks. The published 21.299 lies outside it: see docs/catalogue.md.
  reference: 21.175
grid: {stepper: log}
