# @package _global_
# An autocallable note on the worst of three assets that jump together
d: 3
problem:
  name: autocallable
  horizon: 2
  x0: 100
  params:
    r: 0.03
    q: 0.01
    vol: [0.2, 0.25, 0.3]
    par: 100
    coupon: 2.5
    coupon_level: 70
    call_level: 100
    protection: 60
  define: {worst: min(x)}
  drift: (r - q) * x
  diffusion: vol * x
  correlation: 0.5
  jump: x * (exp(e) - 1)
  driver: -r * y
  terminal: where(worst >= protection, par, worst)
  events:
    # The coupon comes first, so a note that is called still pays it.
    coupon:
      dates: arange(1, 9) / 4
      value: y + where(worst >= coupon_level, coupon, 0)
    call:
      dates: arange(1, 9) / 4
      value: where(worst >= call_level, par, y)
  reference: 96.169  # ± 0.007, from problems/autocall.py
levy: {law: normal, intensity: 0.3, mean: -0.15, std: 0.1, coupling: common}
grid: {stepper: log}
