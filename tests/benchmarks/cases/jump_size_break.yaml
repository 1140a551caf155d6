# A call whose jumps triple in size at t = 0.43
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.03, vol: 0.15, strike: 100}
  drift: r * x
  diffusion: vol * x
  jump: x * (exp(where(t < 0.43, 1, 3) * e) - 1)
  driver: -r * y
  terminal: maximum(x - strike, 0)
  reference: 11.27549
levy: {law: normal, intensity: 2, mean: -0.04, std: 0.05}
grid: {stepper: log}
