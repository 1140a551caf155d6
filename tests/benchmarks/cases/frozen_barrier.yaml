# A down-and-out call, imitated by stopping the price at the barrier
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.05, vol: 0.25, strike: 100, low: 90}
  drift: where(x > low, r * x, 0)
  diffusion: where(x > low, vol * x, 0)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: 9.11122
grid: {stepper: log}
