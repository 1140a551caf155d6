# Symmetric stable jumps (infinite activity and variance): alpha, scale
defaults: [_cleared, _self_]
law: stable
alpha: 1.5
scale: 0.5
