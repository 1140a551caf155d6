# A put that also pays 2% of the price, spread over one hour
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.04, vol: 0.25, strike: 100, hour: 1/8760}
  drift: r * x
  diffusion: vol * x
  driver: -r * y + where((t >= 0.61) & (t < 0.61 + hour), 0.02 * x / hour, 0)
  terminal: maximum(strike - x, 0)
  reference: 9.91599
grid: {stepper: log}
