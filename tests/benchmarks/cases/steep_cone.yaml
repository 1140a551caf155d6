# Control so cheap that the best paths end far in the tail of the uncontrolled ones
d: 10
problem:
  horizon: 1
  x0: 1
  params: {a: 10}
  diffusion: 1
  driver: -a * dot(z, z) / 2
  terminal: sqrt(1 + dot(x, x))
  reference: 2.51713
