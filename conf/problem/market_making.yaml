# @package _global_
# A dealer sets two quotes, and the inventory moves by one unit at each trade
d: 1
problem:
  name: market_making
  horizon: 1
  x0: 0
  params: {rate: 140.0, decay: 1.5, holding: 0.01, closing: 0.001}
  goal: max
  controls:  # the quotes' distances from the mid price
    bid: {}
    ask: {}
  define:
    buying: rate * exp(-decay * bid)
    selling: rate * exp(-decay * ask)
  sources:
    bought: {law: constant, size: 1, intensity: buying, compensated: false}
    sold: {law: constant, size: -1, intensity: selling, compensated: false}
  driver: bid * buying + ask * selling - holding * x**2
  terminal: -closing * x**2
  reference: problems/market_making.py:reference
grid: {stepper: euler}
