"""Which derivatives are wanted, and how each param moves the numbers inside the compiled equation.

Those numbers are made on the host by formulas, Python and quadrature, so they are differenced there. No solve is.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...equation.errors import InputError, suggest
from ...equation.problem import Equation
from ...equation.variants import Changes, Variants
from ...tracing.precision import working_dtype
from ...tracing.static_part import take_apart
from ..forward.stepper import Stepper
from ..step.constraint import Constraint
from .discontinuities import moves_a_break

OF_THE_START = ("x0", "hessian", "t")
MOST_FOR_HESSIAN = 30  # coordinates; the paths that it needs grow with d
NUDGE = 2e-6  # takes a param off the whole numbers, at which a formula may compile to something else
STEP = {4: 2e-3, 8: 1e-5}  # relative, by the bytes of a number: about the cube root of its rounding
LEAST_EFFECT, WIDENING, MOST_WIDENINGS = 0.1, 30, 4  # of a step: one that is lost in a larger number grows
MOST_ASYMMETRY = 0.5  # of the two one-sided differences; a kink gives 1


class World(NamedTuple):
    """All that a param can move."""

    stepper: Stepper
    constraint: Constraint


class Tangent(NamedTuple):
    """How one entry of a param moves the world's numbers, scalars first, and x0."""

    places: np.ndarray
    slopes: np.ndarray
    start: np.ndarray


class Request(NamedTuple):
    names: tuple[str, ...]
    world: World
    tangents: dict[str, list[Tangent]]
    shapes: dict[str, tuple[int, ...]]
    neighbours: list[World]  # one for each param, a step away
    variants: Variants
    params: dict[str, tuple[str, np.ndarray]]  # the key and the value of each
    smooth: np.ndarray  # the coordinates in which u has a derivative

    @property
    def entries(self) -> list[tuple[str, int]]:
        """Names, and places in their flattened values. A discrete coordinate has none, nor has half of the Hessian."""
        wanted = {"x0": self.smooth, "t": np.array(not self.world.stepper.equation.stationary)}
        if "hessian" in self.names:
            wanted["hessian"] = np.triu(np.outer(self.smooth, self.smooth))
        return [
            (name, index)
            for name in self.names
            for index in np.flatnonzero(wanted.get(name, np.ones(self.shapes[name]))).tolist()
        ]

    @property
    def moves_a_bound(self) -> bool:
        """Of a control. Derivatives along paths hold the controls fixed, which is right only within their bounds."""
        controls = [world.constraint.equation.controls for world in (self.world, *self.neighbours)]
        return len({(*each.low, *each.high) for each in controls if each}) > 1

    def size(self, name: str, index: int) -> float:
        return float(_sizes(self.params[name][1]).flat[index])

    def moved(self, name: str, index: int, change: float) -> World:
        """With one entry of a param changed."""
        key, value = self.params[name]
        value = value + change * (np.arange(value.size) == index).reshape(value.shape)
        return _world(self.variants.equation({key: value}, frozenset()), self.world.stepper)

    def stepped_by(self, stepper: Stepper) -> "Request":
        """With other substeps, which move none of the world's numbers."""
        return self._replace(world=self.world._replace(stepper=stepper.for_equation(self.world.constraint.equation)))


def flat(numbers: Sequence[Any]) -> np.ndarray:
    """In the order of a kernel's arguments."""
    return np.concatenate([np.ravel(number) for number in sorted(numbers, key=lambda number: np.ndim(number) > 0)])


def _keys(names: Sequence[str], known: dict[str, Any], d: int) -> Iterator[tuple[str, str]]:
    for name in names:
        if name == "hessian" and d > MOST_FOR_HESSIAN:
            raise InputError(
                f"sensitivities: hessian needs d ≤ {MOST_FOR_HESSIAN}, not {d}. `eval --hessian` gives its diagonal."
            )
        if name in OF_THE_START:
            continue
        key = name if "." in name else f"params.{name}"
        if key not in known:
            numeric = [key for key, value in known.items() if not isinstance(value, str)]
            hint = suggest(name, [*OF_THE_START, *(key.removeprefix("params.") for key in numeric)])
            raise InputError(f"sensitivities: '{name}' is not x0, hessian, t, a param or a number of a jump law.{hint}")
        if np.asarray(known[key]).dtype.kind not in "iuf":
            raise InputError(f"sensitivities: {name} holds a formula, not a number. Ask for a param that it uses.")
        if np.ndim(known[key]) > 1:
            raise InputError(f"sensitivities: {name} is a matrix. Make it from a scalar or a vector, and ask for that.")
        yield name, key


def _sizes(value: np.ndarray) -> np.ndarray:
    return np.where(value == 0, np.abs(value).max() or 1, np.abs(value))


def _world(equation: Equation, stepper: Stepper) -> World:
    """Of an equation that differs from the stepper's own in its numbers."""
    if equation.stationary:
        equation = equation.spanning(stepper.equation.horizon).guessed(stepper.equation.memory)
    if not _same_dates(equation, stepper.equation):
        raise InputError("it moves the horizon or a date. For the time left, ask for t.")
    equation = equation.given({name: value for name, value in stepper.equation.nominal.items() if name != "y"})
    return World(stepper.for_equation(equation), Constraint(equation))


class _Differences:
    def __init__(self, variants: Variants, stepper: Stepper, values: dict[str, np.ndarray]) -> None:
        self._variants, self._stepper, self.step = variants, stepper, STEP[working_dtype().itemsize]
        self._sizes = {key: _sizes(value) for key, value in values.items()}
        self.centre = {key: value + NUDGE * self._sizes[key] for key, value in values.items()}
        before, after = (variants.numbers(changes) for changes in ({}, self.centre))
        moved = [key for key in before if key.startswith("params.") and not np.array_equal(before[key], after[key])]
        self._live = frozenset(key.removeprefix("params.") for key in [*moved, *values])
        self.world = self.built({})
        self._static_part, numbers = take_apart(self.world)
        self._numbers = flat(numbers)

    def built(self, changes: Changes) -> World:
        return _world(self._variants.equation({**self.centre, **changes}, self._live), self._stepper)

    def _change(self, world: World) -> np.ndarray:
        static_part, numbers = take_apart(world)
        if static_part.text != self._static_part.text:
            raise InputError("it changes the size of an array, or the form of a function.")
        if moves_a_break(self.world.constraint.equation, world.constraint.equation):
            raise InputError("it moves a date on which a coefficient changes.")
        moved = flat(numbers)
        same = np.isclose(moved, self._numbers, rtol=0, atol=0, equal_nan=True)  # NaN guards the end of a table
        with np.errstate(invalid="ignore"):
            return np.where(same, 0, moved - self._numbers)

    def tangent(self, key: str, index: int) -> Tangent:
        value = self.centre[key]
        step = self.step * self._sizes[key] * (np.arange(value.size) == index).reshape(value.shape)
        for widenings in range(MOST_WIDENINGS + 1):
            worlds = [self.built({key: value + side * step}) for side in (1, -1)]
            rise, fall = map(self._change, worlds)
            places = np.flatnonzero((rise != 0) | (fall != 0))
            rise, fall = rise[places], fall[places]
            change = np.maximum(np.abs(rise), np.abs(fall))
            effect = np.max(change / (np.abs(self._numbers[places]) + change), initial=0)
            if effect >= LEAST_EFFECT * self.step or widenings == MOST_WIDENINGS:
                break
            step = step * WIDENING
        if np.linalg.norm(rise + fall) > MOST_ASYMMETRY * np.linalg.norm(rise - fall):
            raise InputError("the problem has a kink or a jump in it at this value.")
        starts = [world.constraint.equation.x0 for world in worlds]
        return Tangent(places, (rise - fall) / (2 * step.sum()), (starts[0] - starts[1]) / (2 * step.sum()))


def _same_dates(first: Equation, second: Equation) -> bool:
    pairs = zip(first.events, second.events, strict=True)
    return first.horizon == second.horizon and all(np.array_equal(a.dates, b.dates) for a, b in pairs)


def notes_on_discrete(request: Request | None) -> list[str]:
    if not request or request.smooth.all() or not {"x0", "hessian"} & set(request.names):
        return []
    coordinates = ", ".join(f"x[{j}]" for j in np.flatnonzero(~request.smooth))
    return [f"u has no derivative in {coordinates}, which only jumps between values. Its sensitivities are given as 0."]


def requested(names: tuple[str, ...], variants: Variants, stepper: Stepper, smooth: np.ndarray) -> Request:
    known = variants.numbers({})
    keys = dict(_keys(names, known, stepper.equation.d))
    values = {key: np.asarray(known[key], float) for key in keys.values()}
    tangents, neighbours, name = {}, [], ", ".join(keys)
    d, params = stepper.equation.d, {name: (key, values[key]) for name, key in keys.items()}
    shapes = {"x0": (d,), "hessian": (d, d), "t": ()} | {name: value.shape for name, (_, value) in params.items()}
    if not keys:
        return Request(names, World(stepper, Constraint(stepper.equation)), {}, shapes, [], variants, {}, smooth)
    try:
        differences = _Differences(variants, stepper, values)
        for name, key in keys.items():
            tangents[name] = [differences.tangent(key, index) for index in range(values[key].size)]
            uneven = np.random.default_rng(0).uniform(0.5, 1, values[key].shape) * _sizes(values[key])
            neighbours.append(differences.built({key: values[key] + STEP[4] * uneven}))
    except InputError as error:
        cause = str(error)
        if "Tracer" in cause or "Concretization" in cause:
            cause = (
                f"{cause.partition(':')[0]} needs it as a plain number. Use jax.numpy, and jnp.where in place of if."
            )
        raise InputError(f"sensitivities: cannot vary {name}: {cause}") from None
    return Request(names, differences.world, tangents, shapes, neighbours, variants, params, smooth)
