# Dividends at a bounded rate until ruin. The reference is from problems/chain.py.
d: 1
problem:
  horizon: inf
  x0: 1
  goal: max
  controls: {pay: {low: 0, high: 2}}
  drift: 1 - pay
  diffusion: 1
  domain: x
  driver: pay - 0.1 * y
  reference: 7.37463
