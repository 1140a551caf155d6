# Double exponential marks: intensity, p_up, rate_up, rate_down
defaults: [_cleared, _self_]
law: kou
intensity: 1.0
p_up: 0.4
rate_up: 10.0
rate_down: 5.0
