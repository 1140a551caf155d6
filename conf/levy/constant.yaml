# One mark: intensity, size
defaults: [_cleared, _self_]
law: constant
intensity: 1.0
size: 0.1
