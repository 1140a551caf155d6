"""How a function is built from x, whatever its spelling: its summaries, its kinks, and where it can be tuned.

Everything here is a place, as in summaries.py.
"""

from collections import defaultdict
from typing import NamedTuple

import jax.numpy as jnp

from ...tracing.program import REARRANGEMENTS, Operation
from .summaries import STATE, Anatomy

COMPARISONS = {"gt", "ge", "lt", "le"}
EXTREMA = {"reduce_max", "reduce_min", "sort", "clamp"}
KINKED = {"max", "min", "abs", "sign", "relu"} | COMPARISONS | EXTREMA
SCALINGS = {"neg", "add", "sub", "mul", "div", "copy", "stop_gradient", "gather", "dynamic_slice"} | REARRANGEMENTS
MIXTURES = {"add", "sub", "dot_general", "reduce_sum", "cumsum"}
CHAINED = {"add": "add", "sub": "add", "mul": "mul", "max": "max", "min": "min"}
LEAST_CHAIN = 3  # operations of one kind in a row, which then count as one sum, product or extreme


class Outline(NamedTuple):
    thresholds: list[int]  # scalars at whose level sets the function bends or jumps
    summaries: list[int]  # scalar sums, products and extremes of many terms
    kinks: list[int]  # results of operations that bend or jump
    felt: list[int]  # those kinks that the function's slope shows; a logsumexp has one that it does not
    arguments: list[int]  # new combinations of x that enter a nonlinear operation
    terms: list[int]  # results of nonlinear operations that only enter sums


def kind_of(operation: Operation) -> str:
    is_relu = operation.name == "custom_jvp_call" and operation.inner - {"jit", "convert_element_type"} == {"max"}
    return "relu" if is_relu else operation.name


def _chains(steps: list[tuple[str, list[int], int]]) -> list[int]:
    """The ends of sums, products and extremes that are written out term by term."""
    lengths: dict[int, tuple[str, int]] = {}
    for name, inputs, result in steps:
        if name in CHAINED and len(inputs) == 2:
            links = [place for place in inputs if lengths.get(place, ("",))[0] == CHAINED[name]]
            lengths[result] = CHAINED[name], 1 + sum(lengths.pop(place)[1] for place in set(links))
    return [place for place, (_, length) in lengths.items() if length >= LEAST_CHAIN]


def _sites(steps: list[tuple[str, list[int], int]], nonlinear: set[int]) -> tuple[list[int], list[int]]:
    origins: dict[int, set[int]] = defaultdict(set)  # the values that each is only a scaled copy of
    bent: set[int] = set()
    for name, inputs, result in steps:
        if result in nonlinear:
            bent.update(*(origins[place] for place in inputs))
        is_new = result in nonlinear or (name in MIXTURES and (len(inputs) > 1 or name not in SCALINGS))
        origins[result] = {result} if is_new else set().union(*(origins[place] for place in inputs))
    return sorted(bent), sorted(nonlinear - bent)


def outline(anatomy: Anatomy) -> Outline:
    program, places = anatomy.program, anatomy.places
    needed, sloping = program.needed([program.result]), program.needed([program.result], stopping_at="stop_gradient")
    moving = program.following([STATE])
    operations = [
        each
        for each in program.operations
        if each.results and each.results[0] in needed.intersection(places) and each.name != "convert_element_type"
    ]
    steps = [
        (kind_of(each), [places[n] for n in each.operands if n in places], places[each.results[0]])
        for each in operations
    ]
    nonlinear = {
        result
        for (name, inputs, result), each in zip(steps, operations, strict=True)
        if name not in SCALINGS | MIXTURES
        or (name in ("mul", "dot_general") and len(inputs) == 2)
        or (name == "div" and each.operands[1] in moving)
    }

    def tunable(found: list[int]) -> list[int]:
        numbers = [anatomy.numbers[place] for place in found]
        kept = [
            n for n in numbers if n in sloping - {program.result} and jnp.issubdtype(program.dtypes[n], jnp.floating)
        ]
        return [places[number] for number in kept]

    def outside(hidden: set[int], found: list[int]) -> list[int]:
        return [place for place in dict.fromkeys(found) if anatomy.numbers[place] in sloping - hidden]

    ends = [place for place in _chains(steps) if anatomy.size(place) == 1]
    within = {n for end in ends for n in program.needed([anatomy.numbers[end]]) - {anatomy.numbers[end]}}
    sorts = program.following(each.results[0] for each in operations if each.name == "sort")
    ranked = [result for name, inputs, result in steps if name == "slice" and anatomy.numbers[inputs[0]] in sorts]
    summaries = [*ends, *anatomy.reductions, *(place for place in ranked if anatomy.size(place) == 1)]
    kinks = [result for name, _, result in steps if name in KINKED]
    return Outline(
        outside(within, anatomy.kinks),
        outside(set(), summaries),
        kinks,
        outside(set(), kinks),
        *map(tunable, _sites(steps, nonlinear)),
    )
