"""The steps of a grid, with the weight that each gives to the driver at its two ends."""

from typing import NamedTuple

import numpy as np

from ..forward.dates import EventTime, event_times
from ..forward.stepper import Stepper
from ..grid import Grid


class Interval(NamedTuple):
    """A step in time."""

    t: float
    h: float
    explicit: float  # the weight of f at its end
    end: EventTime
    implicit: float  # and at its start


class Weighting(NamedTuple):
    explicit: float  # the share of f at the end of a usual step
    exact_rate: float | None = None  # if steps of any length are exact: the rate of discount

    def intervals(self, stepper: Stepper, grid: Grid) -> list[Interval]:
        """A step that ends on a break is implicit, since there f has two values and u may have no gradient."""
        spans, ends = map(grid.span, range(grid.steps)), event_times(stepper.equation, grid.times)[1:]
        if stepper.runs_driver:
            return [Interval(t, h, 0.0, end, 0.0) for (t, h), end in zip(spans, ends, strict=True)]
        if (rate := self.exact_rate) is not None:  # with this weight, a step discounts exactly
            return [
                Interval(t, h, 0.0, end, float(np.expm1(rate * h) / rate) if rate else h)
                for (t, h), end in zip(spans, ends, strict=True)
            ]
        shares = [0.0 if grid.ends_on_break(i) else self.explicit for i in range(grid.steps)]
        return [
            Interval(t, h, share * h, end, (1 - share) * h)
            for (t, h), share, end in zip(spans, shares, ends, strict=True)
        ]
