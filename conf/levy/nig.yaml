# Normal inverse Gaussian jumps (infinite activity): alpha, beta, delta
defaults: [_cleared, _self_]
law: nig
alpha: 15.0
beta: -5.0
delta: 0.5
