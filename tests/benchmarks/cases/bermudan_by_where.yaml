# Call on the best of five assets, nine exercise dates in three years.
# uncertainty: 0.03
d: 5
problem:
  horizon: 3
  x0: 100
  params: {r: 0.05, q: 0.1, vol: 0.2, strike: 100}
  drift: (r - q) * x
  diffusion: vol * x
  driver: -r * y
  terminal: maximum(max(x) - strike, 0)
  obstacle: where(abs(t - round(3 * t) / 3) < 0.5/365, maximum(max(x) - strike, 0), 0)
  reference: 26.159
grid: {stepper: log}
