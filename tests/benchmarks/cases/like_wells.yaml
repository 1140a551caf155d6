# Twenty like double wells under a driver in z²; by finite differences for one
d: 20
problem:
  horizon: 1
  x0: -0.5
  drift: -8 * x * (x**2 - 1)
  diffusion: 1
  terminal: sum((x - 1)**2)
  reference: 62.45209998670448
  driver: -0.5 * dot(z, z) / 2
