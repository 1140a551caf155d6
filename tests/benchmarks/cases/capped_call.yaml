# An American call capped at 120. With no dividends, it is exercised on reaching the cap
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.05, q: 0, vol: 0.25, strike: 100, cap: 120}
  drift: (r - q) * x
  diffusion: vol * x
  driver: -r * y
  terminal: maximum(minimum(x, cap) - strike, 0)
  obstacle: maximum(minimum(x, cap) - strike, 0)
  reference: 10.31375
grid: {stepper: log}
