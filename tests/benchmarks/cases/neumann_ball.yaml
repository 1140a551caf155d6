# A discounted Neumann problem in a ball, whose normal turns many times in a lifetime.
d: 10
problem:
  horizon: inf
  x0: 0.2
  diffusion: 1
  reflect: 1 - dot(x, x)
  flux: 2
  driver: dot(x, x) + 1 - d - y
  exact: dot(x, x) + 1
