# The catalogue's hjb with a = 40
d: 100
problem:
  horizon: 1
  x0: 0
  params: {a: 40}
  diffusion: sqrt(2)
  driver: -a * dot(z, z) / 2
  terminal: log((1 + dot(x, x)) / 2)
  reference: 4.013074
