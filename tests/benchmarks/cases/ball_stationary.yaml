# Poisson's equation in the unit ball: `ball_poisson` with no horizon.
d: 50
problem:
  horizon: inf
  x0: 0.5 / sqrt(d)
  diffusion: sqrt(2)
  domain: 1 - norm(x)
  driver: 2 * d
  exact: 1 - dot(x, x)
