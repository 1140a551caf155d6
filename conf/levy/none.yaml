# No jumps
defaults: [_cleared, _self_]
law: none
