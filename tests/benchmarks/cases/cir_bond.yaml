# A ten-year bond under a CIR rate that reaches zero, with an unguarded square root
d: 1
problem:
  horizon: 10
  x0: 0.03
  params: {kappa: 0.3, theta: 0.05, xi: 0.35}
  drift: kappa * (theta - x)
  diffusion: xi * sqrt(x)
  driver: -x * y
  terminal: 1
  reference: 0.7102514
