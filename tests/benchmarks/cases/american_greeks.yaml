# An American put over a wide box of spots, for its delta and gamma
d: 1
problem:
  horizon: 1
  x0: 100
  spread: 20
  params: {r: 0.05, q: 0, vol: 0.2, strike: 100}
  drift: (r - q) * x
  diffusion: vol * x
  driver: -r * y
  terminal: maximum(strike - x, 0)
  obstacle: maximum(strike - x, 0)
  reference: 6.090371
grid: {stepper: log}
