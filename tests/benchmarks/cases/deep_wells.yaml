# Ten wells under a driver in z², so deep that no trial path crosses most barriers; by finite differences for each
d: 10
problem:
  horizon: 1
  x0: -1
  params: {k: [15.0, 16.7, 18.3, 20.0, 21.7, 23.3, 25.0, 26.7, 28.3, 30.0]}
  drift: -k * x * (x**2 - 1)
  diffusion: 0.9
  terminal: 1.5 * sum((x - 1)**2)
  driver: -0.4 * dot(z, z)
  reference: 57.69557916708029
