# A drift that carries jumping paths out of an interval, whose level is flat at its centre.
d: 1
problem:
  horizon: 2
  x0: 0.5
  drift: 30 * x
  diffusion: 3
  jump: e
  domain: 1 - dot(x, x)
  driver: 9.1 + 60 * dot(x, x)
  terminal: 0
  boundary: 1 - dot(x, x)
  reference: 0.75
levy: {law: discrete, intensity: 10, sizes: [-0.1, 0.1], probabilities: [0.5, 0.5]}
