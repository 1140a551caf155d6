# A Heston call with Feller's condition broken, written with a diffusion matrix and sqrt(abs(v))
d: 2
problem:
  horizon: 2
  x0: [100, 0.05]
  params: {r: 0.02, strike: 105, kappa: 1.2, theta: 0.06, xi: 0.7, rho: -0.6}
  drift: ["r * x[0]", "kappa * (theta - x[1])"]
  diffusion:
    - ["sqrt(abs(x[1])) * x[0]", 0]
    - ["rho * xi * sqrt(abs(x[1]))", "sqrt(1 - rho**2) * xi * sqrt(abs(x[1]))"]
  driver: -r * y
  terminal: maximum(x[0] - strike, 0)
  reference: 10.57698
grid: {stepper: [log, euler]}
