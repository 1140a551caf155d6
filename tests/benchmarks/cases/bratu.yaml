# Bratu's equation, near the end of its branch.
d: 1
problem: {horizon: inf, x0: 0.5, diffusion: sqrt(2), domain: [x, 1 - x], driver: 3 * exp(y), reference: 0.640147}
