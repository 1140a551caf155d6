# A five-year CEV put on a price that is often absorbed at zero
d: 1
problem:
  horizon: 5
  x0: 100
  params: {r: 0.02, vol: 0.45, beta: 0.4, strike: 100}
  drift: r * x
  diffusion: vol * 100 * (maximum(x, 0) / 100)**beta
  driver: -r * y
  terminal: maximum(strike - maximum(x, 0), 0)
  reference: 32.47829
