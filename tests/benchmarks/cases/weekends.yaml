# A 45-day call whose volatility all but stops for two days in seven
d: 1
problem:
  horizon: 45/365
  x0: 100
  params: {r: 0.03, strike: 100}
  drift: r * x
  diffusion: x * where(mod(365 * t, 7) < 5, 0.3, 0.05)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: 3.796477
grid: {stepper: log}
