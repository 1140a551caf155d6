# Thirty-six waves along scattered directions, which is more ridges than dimensions
d: 30
problem:
  horizon: 1
  x0: 0.5 * cos(1.9 * arange(d))
  params:
    A: 0.4 * sin(outer(2 + arange(36), 3 + arange(d))**1.3)
    w: 0.5 + mod(0.618 * arange(36), 1)
    phase: 2.4 * arange(36)
    vol: 0.4 + 0.4 * mod(0.414 * arange(d), 1)
  diffusion: vol
  terminal: 10 + sum(w * cos(A @ x + phase))
  exact: 10 + sum(w * exp(-(T - t) * (A**2 @ vol**2) / 2) * cos(A @ x + phase))
