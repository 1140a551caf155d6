# Uniform marks: intensity, low, high
defaults: [_cleared, _self_]
law: uniform
intensity: 1.0
low: -0.7
high: 0.7
