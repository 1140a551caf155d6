# Mean time to pass from one well to the other: `well_passage` with no horizon.
d: 1
problem:
  reference: 10.25857
  horizon: inf
  x0: -1
  drift: -4 * x * (x**2 - 1)
  diffusion: 1
  domain: 1 - x
  driver: 1
