"""The values through which a coefficient sees the state, read off its traced computation.

max(mean(x) − K, 0) depends on x only through mean(x), and so, nearly, does u. Handing such scalars to the network
turns many high-dimensional fits into low-dimensional ones.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ...equation.shapes import Point, Scalar
from ...tracing.precision import per_precision
from ...tracing.program import Program

KINKS = {"max", "min", "abs", "sign", "gt", "ge", "lt", "le", "custom_jvp_call"}
REDUCTIONS = {"reduce_sum", "reduce_prod", "reduce_max", "reduce_min", "dot_general", "scan"}
EXTREMES = {"reduce_max": 1.0, "reduce_min": -1.0}
STATE = 1  # x is the second argument
RESULT = -1  # the place of the function's own value


class Anatomy(NamedTuple):
    """A program's values that depend on x and on no later argument. A place is an index into `numbers`."""

    program: Program
    numbers: list[int]
    places: dict[int, int]  # by number
    kinks: list[int]  # places of scalars at whose level sets the function bends or jumps
    reductions: list[int]  # of sums, products and extremes over the coordinates
    extrema: list[tuple[int, float]]  # of vectors whose largest (+1) or smallest (−1) entry is taken

    def size(self, place: int) -> int:
        return math.prod(self.program.shapes[self.numbers[place]])


def _dissect(program: Program) -> Anatomy:
    found = Anatomy(program, [STATE], {STATE: 0}, [], [], [])
    places, excluded = found.places, set(range(STATE + 1, program.arity))
    is_driver = len(excluded) > 1
    for name, operands, results, *_ in program.operations:
        inputs = [number for number in operands if number in places]
        # A driver's matrices are integrals over marks, too dear to repeat in every network call.
        if excluded.intersection(operands) or (is_driver and any(len(program.shapes[n]) > 1 for n in inputs)):
            excluded.update(results)
        elif inputs and name == "convert_element_type":  # these differ between precisions, and places must not
            places[results[0]] = places[inputs[0]]
        elif inputs:
            for result in results:
                places[result] = len(found.numbers)
                found.numbers.append(result)
            if name in KINKS:
                found.kinks.extend(places[number] for number in inputs if found.size(places[number]) == 1)
            elif name in REDUCTIONS and found.size(places[inputs[0]]) > 1:
                scalars = [places[result] for result in results if found.size(places[result]) == 1]
                found.reductions.extend(scalars)
                if scalars and name in EXTREMES:
                    found.extrema.append((places[inputs[0]], EXTREMES[name]))
    found.numbers.append(program.result)
    return found


class Summariser:
    """The insides of function(t, x, *others), with the other arguments held at these values."""

    host_only = ("_function", "_d", "_unroll")

    def __init__(self, function: Callable[..., Any], d: int, *others: Any, unroll: bool = False) -> None:
        self._function, self._d, self.others, self._unroll = function, d, others, unroll

    @property
    def is_whole(self) -> bool:
        """Whether it has no other arguments, so that its result means something."""
        return not self.others

    @per_precision
    def anatomy(self) -> Anatomy:
        return _dissect(Program(self._function, (0.0, np.ones(self._d), *self.others), self._unroll))

    def __call__(self, places: Sequence[int], t: Scalar, x: Point) -> list[Array]:
        """The values at these places, each as a vector."""
        anatomy = self.anatomy
        values = anatomy.program.values([anatomy.numbers[place] for place in places], t, x, *self.others)
        return [value.astype(float).ravel() for value in values]
