# Poisson's kernel of the half plane, where the chance of no exit falls only as a root of the time.
d: 2
problem: {horizon: inf, x0: [0.5, 1], diffusion: 1, domain: "x[1]", boundary: "where(x[0] > 0, 1, 0)", reference: 0.6475836}
