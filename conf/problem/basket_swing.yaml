# @package _global_
# A swing put on the geometric mean of five prices that jump. The last coordinate counts the rights that are left
d: 6
problem:
  name: basket_swing
  horizon: 1
  x0: where(arange(d) < d - 1, 100, 4)
  params: {r: 0.05, vol: 0.3, strike: 100, chances: 12}
  drift: r * x * (arange(d) < d - 1)
  diffusion: vol * x * (arange(d) < d - 1)
  jump: x * (exp(e) - 1) * (arange(d) < d - 1)
  driver: -r * y
  terminal: 0
  events:
    swing:
      dates: T * arange(1, chances + 1) / chances
      goal: max
      choices:
        wait: {}
        sell:
          allowed: x[-1] > 0.5
          state: x - (arange(d) == d - 1)
          value: y + strike - exp(mean(log(x[:-1])))
  reference: problems/swing.py:put
levy: {law: normal, intensity: 1, mean: -0.1, std: 0.15, coupling: independent}
grid: {stepper: log}
