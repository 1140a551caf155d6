# Pays 10 if the price ends above the strike, under Merton's jumps
d: 1
problem:
  horizon: 0.5
  x0: 100
  params: {r: 0.05, vol: 0.2, strike: 92, cash: 10}
  drift: r * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: where(x > strike, cash, 0)
  reference: 7.084972 # problems/merton.py
levy: {law: normal, intensity: 0.8, mean: -0.12, std: 0.15}
grid: {stepper: log}
