# Listed or observed marks: intensity, sizes, probabilities
defaults: [_cleared, _self_]
law: discrete
intensity: 1.0
sizes: [-0.3, 0.1, 0.4]
probabilities: null
