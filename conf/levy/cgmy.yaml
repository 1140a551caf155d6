# Tempered stable jumps (infinite activity): C, G, M, Y
defaults: [_cleared, _self_]
law: cgmy
C: 1.0
G: 5.0
M: 5.0
Y: 0.5
