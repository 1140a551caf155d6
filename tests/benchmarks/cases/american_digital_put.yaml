# Pays 15 as soon as the price falls to 100
d: 1
problem:
  horizon: 0.5
  x0: 112
  params: {r: 0.06, q: 0.02, vol: 0.3, level: 100, cash: 15}
  drift: (r - q) * x
  diffusion: vol * x
  driver: -r * y
  terminal: cash * (x <= level)
  obstacle: cash * (x <= level)
  reference: 8.863669
grid: {stepper: log}
