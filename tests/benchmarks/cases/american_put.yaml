# An American put without jumps, which QuantLib's finite differences can price
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.05, vol: 0.2, strike: 100}
  drift: r * x
  diffusion: vol * x
  driver: -r * y
  terminal: maximum(strike - x, 0)
  obstacle: maximum(strike - x, 0)
  reference: 6.09037
grid: {stepper: log}
