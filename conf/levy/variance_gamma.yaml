# Brownian motion on a gamma clock (infinite activity): sigma, theta, nu
defaults: [_cleared, _self_]
law: variance_gamma
sigma: 0.12
theta: -0.14
nu: 0.2
