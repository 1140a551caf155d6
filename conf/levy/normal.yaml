# Gaussian marks: intensity, mean, std
defaults: [_cleared, _self_]
law: normal
intensity: 1.0
mean: 0.4
std: 0.25
