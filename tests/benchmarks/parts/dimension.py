"""A thousand dimensions."""

from ..reporting import cost, errors, mean, report
from ..running import runs


def measure():
    large, small = runs("problem=sized/wave_1000"), runs("problem=sized/wave_100")
    growth = (mean(large, "wall") / mean(small, "wall"), 15)
    report("wave, d = 1000", **errors(large, y0=5e-3, grad=0.1), **cost(large, None, 4), times_d_100=growth)
    basket = runs("problem=sized/basket_call_1000")
    report("basket_call, d = 1000", **errors(basket, y0=5e-3), **cost(basket))
