# Reflection in a simplex, whose walls meet at acute angles.
d: 3
problem:
  horizon: 1
  x0: [0.2, 0.2, 0.2]
  diffusion: 0.5
  reflect: [x, 1 - sum(x)]
  flux: concatenate([-2 * x, ones(1) * 2 / sqrt(3)])
  driver: -0.75 - y + dot(x, x) + 1
  terminal: dot(x, x) + 1
  exact: dot(x, x) + 1
