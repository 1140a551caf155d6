# A harmonic function on a square, two of whose sides reflect.
d: 2
problem:
  horizon: inf
  x0: [0.4, 0.3]
  diffusion: sqrt(2)
  reflect: ["x[1]", "1 - x[1]"]
  domain: ["x[0]", "1 - x[0]"]
  boundary: cosh(pi * x[0]) * cos(pi * x[1]) + 3
  exact: cosh(pi * x[0]) * cos(pi * x[1]) + 3
