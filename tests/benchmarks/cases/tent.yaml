# Exercise only at the peak of a tent, which paths cross from both sides. The reference is from problems/chain.py.
d: 1
problem:
  horizon: 1
  x0: 0.05
  reference: 0.953483
  diffusion: 1
  driver: -0.2 * y
  terminal: maximum(1 - 3 * abs(x), 0)
  obstacle: maximum(1 - 3 * abs(x), 0)
