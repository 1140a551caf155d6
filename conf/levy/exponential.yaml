# Positive exponential marks: intensity, rate
defaults: [_cleared, _self_]
law: exponential
intensity: 1.0
rate: 3.0
