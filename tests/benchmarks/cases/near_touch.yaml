# Pays 1 as soon as the price reaches a level half a percent away
d: 1
problem:
  horizon: 2
  x0: 99.5
  params: {r: 0.03, q: 0.05, vol: 0.15, level: 100}
  drift: (r - q) * x
  diffusion: vol * x
  driver: -r * y
  terminal: heaviside(x - level, 1)
  obstacle: heaviside(x - level, 1)
  reference: 0.9724948
grid: {stepper: log}
