# A forward on a price with Merton's jumps. Its value is x − strike · exp(−r (T − t)).
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.03, vol: 0.25, strike: 100}
  drift: r * x
  diffusion: vol * x
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: x - strike
  exact: x - strike * exp(-r * (T - t))
levy: {law: normal, intensity: 0.5, mean: -0.15, std: 0.2}
grid: {stepper: log}
