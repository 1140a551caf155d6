# @package _global_
# The chance that a line of cells, each of which divides or dies, has died out by the horizon
d: 1
problem:
  name: birth_death
  horizon: 4
  x0: 1
  params: {birth: 2.0, death: 1.0}
  sources:
    births: {law: constant, size: 1, intensity: birth * x, compensated: false}
    deaths: {law: constant, size: -1, intensity: death * x, compensated: false}
  terminal: where(x < 0.5, 1, 0)
  reference: problems/dynamics.py:birth_death
grid: {stepper: euler}
