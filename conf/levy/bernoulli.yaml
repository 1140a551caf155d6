# Two marks: intensity, a1, a2, p (the probability of a1)
defaults: [_cleared, _self_]
law: bernoulli
intensity: 1.0
a1: -0.4
a2: 0.8
p: 0.5
