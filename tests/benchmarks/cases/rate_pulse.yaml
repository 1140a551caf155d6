# A call under a rate with a Gaussian pulse whose width is T / 5,000
d: 1
problem:
  horizon: 1
  x0: 100
  params: {r: 0.03, vol: 0.2, strike: 100, height: 100, when: 0.37, width: 2e-4}
  drift: (r + height * exp(-((t - when) / width)**2)) * x
  diffusion: vol * x
  driver: -(r + height * exp(-((t - when) / width)**2)) * y
  terminal: maximum(x - strike, 0)
  reference: 11.28872
grid: {stepper: log}
