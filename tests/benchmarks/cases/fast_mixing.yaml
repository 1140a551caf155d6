# A state that forgets its start a hundred times faster than the discount acts.
d: 1
problem: {horizon: inf, x0: 1, drift: -5 * x, diffusion: 1, driver: x**2 - 0.05 * y, exact: (x**2 + 20) / 10.05}
