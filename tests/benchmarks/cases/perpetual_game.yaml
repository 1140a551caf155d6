# A perpetual game put, which the writer cancels at the strike.
d: 1
problem:
  horizon: inf
  x0: 120
  drift: 0.05 * x
  diffusion: 0.3 * x
  driver: -0.05 * y
  obstacle: maximum(100 - x, 0)
  ceiling: maximum(100 - x, 0) + 10
  reference: 10 * 1.2**(-0.1 / 0.09)
grid: {stepper: log}
