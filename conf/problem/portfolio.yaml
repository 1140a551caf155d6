# @package _global_
# Power utility of wealth held in three assets that crash, with limits on the shares that bind
d: 1
problem:
  name: portfolio
  horizon: 5
  x0: 1
  params:
    gamma: 3.0
    r: 0.02
    excess: [0.08, 0.06, 0.015]
    covariance: [[0.0324, 0.012, 0.0135], [0.012, 0.0484, 0.0165], [0.0135, 0.0165, 0.0625]]
    beta: [1.0, 0.6, 1.2]
    failure_rate: 0.1
    failure_loss: [0, 0.4, 0]
    limit: 0.4
  goal: max
  controls:
    share: {size: 3, low: 0, high: limit}
  drift: (r + dot(share, excess)) * x
  diffusion: sqrt(dot(share, matmul(covariance, share))) * x
  jump: dot(share, beta) * e * x
  sources:
    failure: {law: constant, size: -1, intensity: failure_rate, jump: "dot(share, failure_loss) * e * x"}
  terminal: x**(1 - gamma) / (1 - gamma)
  exact: problems/portfolio.py:exact
levy: {law: uniform, intensity: 0.5, low: -0.3, high: 0.05, coupling: common}
grid: {stepper: log}
