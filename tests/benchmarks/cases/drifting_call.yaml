# An American call at the money, whose price drifts down far faster than it diffuses
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.01, q: 0.07, vol: 0.004, strike: 100}
  drift: (r - q) * x
  diffusion: vol * x
  driver: -r * y
  terminal: maximum(x - strike, 0)
  obstacle: maximum(x - strike, 0)
  reference: 0.004904623
grid: {stepper: log}
