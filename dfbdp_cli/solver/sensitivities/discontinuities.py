"""The part of a derivative that differentiating along paths misses: that of a function's jumps.

It is each jump's height, times the density of paths at its threshold, times the speed at which they cross it. The
height comes from running the function on the threshold with the comparison each way, whatever its spelling.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Coefficient
from ...equation.events import CHOICE_KEYS
from ...equation.problem import Equation
from ...equation.shapes import Key, Rows, Scalar
from ...tracing.program import Operation, Program
from ..approximation.outline import COMPARISONS
from ..approximation.softening import gap
from ..forward import noise
from ..numerics import TINY, finite_or_zero, unit_slope

ROUNDINGS = {"floor": (0.0, -1), "ceil": (0.0, 1), "round": (0.5, 0)}  # where each steps, and the sum of its two sides
SWITCHES = COMPARISONS | {"sign", *ROUNDINGS}
FORWARD = {"drift", "diffusion", "jump", "intensity"}
UNSEEN = {"rem", "argmax", "argmin"}
LOOPS = {"scan", "while", "cond"}
# The window around a threshold, in deviations of the paths. Within these limits its bias is under 0.1%.
STEP_SHARE, WIDEST = 0.7, 0.3
SAME_THRESHOLD = 1e-3  # of the window: comparisons this close are one, as the two in a Heaviside function are


def coefficients(equation: Equation) -> Iterator[tuple[str, Program]]:
    functions: dict[str, Any] = {
        name: value for name, value in vars(equation).items() if isinstance(value, Coefficient)
    }
    functions |= {"diffusion": equation.sigma.coefficient}
    functions |= {
        key.removeprefix("problem."): own for source in equation.sources for key, own in source.functions.items()
    }
    functions |= {f"{each.key}.{part}": getattr(each, part) for _, each in equation.choices for part in CHOICE_KEYS}
    functions |= dict(zip(("reflect", "flux"), equation.reflection or (), strict=False))
    functions |= {".".join(key): own for key, own in (equation.controls.varying if equation.controls else {}).items()}
    return ((name, function.traced.program) for name, function in functions.items() if function)


def switching(equation: Equation) -> set[str]:
    """The kinds of function that hold a comparison at all."""
    return {name.rpartition(".")[2] for name, program in coefficients(equation) if program.primitives & SWITCHES}


def switches_within_steps(equation: Equation) -> bool:
    """Whether a function that acts at all times holds a comparison of more than the time."""
    for name, program in coefficients(equation):
        if name.rpartition(".")[2] in {*FORWARD, "driver"}:
            moving = program.following(range(1, program.arity))
            if any(each.name in SWITCHES and each.results[0] in moving for each in program.operations):
                return True
    return False


def reads_time(equation: Equation) -> bool:
    """Whether a function that acts at all times does."""
    lasting = (program for name, program in coefficients(equation) if not name.startswith(("terminal", "events")))
    return any(0 in program.needed([program.result]) for program in lasting)


def moves_a_break(first: Equation, second: Equation) -> bool:
    """Whether the numbers in which they differ reach a comparison of the time alone."""
    for (name, program), (_, other) in zip(coefficients(first), coefficients(second), strict=True):
        if name != "terminal" and not name.startswith("events"):
            timed = program.following([0]) - program.following(range(1, program.arity))
            timed &= program.following(program.differing(other)) & program.needed([program.result])
            if any(each.name in SWITCHES | UNSEEN and each.results[0] in timed for each in program.operations):
                return True
    return False


def needs_differences(equation: Equation) -> bool:
    """Whether a function may jump in a way that `crossings` cannot follow: on a date, in a loop, by mod or argmax.

    Nor do derivatives along paths follow a choice, a bound that holds a control, or a long push to the nearest point.
    """
    is_thrown = equation.sources or any(event.moves for event in equation.events)
    if equation.has_choices or equation.has_limits or (equation.reflection and is_thrown):
        return True
    for name, program in coefficients(equation):
        moving = program.following(range(name != "terminal", program.arity))
        for each in program.operations:
            hidden = each.inner & (SWITCHES | UNSEEN) if each.name in LOOPS else {each.name} & UNSEEN
            if moving.intersection(each.results) and (hidden or (name.startswith("events") and each.name in SWITCHES)):
                return True
    return False


def window(t: Scalar, h: Scalar) -> Scalar:
    return jax.lax.stop_gradient(jnp.minimum(STEP_SHARE * jnp.sqrt(h / (t + h)), WIDEST))


def _threshold(operation: Operation, value: Array) -> Array:
    offset = ROUNDINGS[operation.name][0]
    return jnp.round(value - offset) + offset


def _gaps(operation: Operation, operands: Sequence[Any]) -> tuple[Array, Array]:
    """The distance from the threshold, and the quantity whose spread gives it a scale."""
    value = gap(operation, operands)
    return (value - _threshold(operation, value) if operation.name in ROUNDINGS else value).ravel(), value.ravel()


def _reversed(operation: Operation, operands: Sequence[Any], result: Array) -> Array:
    if operation.name in ROUNDINGS:
        return (2 * _threshold(operation, operands[0]) + ROUNDINGS[operation.name][1] - result).astype(result.dtype)
    return -result if operation.name == "sign" else ~result


def _kernel(z: Array) -> Array:
    """Of the fourth order, so that the window's width leaves next to no bias."""
    return jnp.where(jnp.abs(z) < 1, 15 / 32 * (3 - 10 * z**2 + 7 * z**4), 0)


class Switched(NamedTuple):
    value: Array
    distances: Array  # of every comparison from its threshold
    levels: Array
    sides: dict[int, tuple[Array, Array]]  # each one's result, and what that is across the threshold


def crossings(
    function: Callable[..., Scalar], key: Key, width: Scalar, moving: Sequence[Array], fixed: Sequence[Array] = ()
) -> Rows:
    """Zeros, whose derivatives are what those of function(*moving, *fixed) miss on each row.

    Comparisons that read a `fixed` argument are left out. Of those near their threshold, each row tries one.
    """
    rows, arguments = len(moving[0]), [*moving, *fixed]
    program = Program(function, [np.zeros(argument.shape[1:]) for argument in arguments])
    live = program.following(range(len(moving))) - program.following(range(len(moving), len(arguments)))
    live &= program.needed([program.result])
    switches = [
        each.results[0]
        for each in program.operations
        if each.name in SWITCHES
        and each.results[0] in live
        and jnp.issubdtype(program.dtypes[each.operands[0]], jnp.floating)
    ]
    if not switches:
        return jnp.zeros(rows)
    ends = dict(
        zip(switches, np.cumsum([np.prod(program.shapes[number], dtype=int) for number in switches]), strict=True)
    )

    def run(row: Sequence[Array], forced: tuple[Array, dict[int, Array]] | None = None) -> Switched:
        gaps, sides = [], {}

        def step(operation: Operation, operands: list[Any]) -> Sequence[Any]:
            results, number = operation.apply(*operands), operation.results[0]
            if number not in ends:
                return results
            gaps.append(_gaps(operation, operands))
            sides[number] = results[0], _reversed(operation, operands, results[0])
            own = forced and forced[0][ends[number] - results[0].size : ends[number]].reshape(results[0].shape)
            return [jnp.where(own, forced[1][number], results[0])] if forced else results  # type: ignore[arg-type]

        (value,) = program.values([program.result], *row, step=step)
        return Switched(
            value, jnp.concatenate([own for own, _ in gaps]), jnp.concatenate([own for _, own in gaps]), sides
        )

    spreads = [jax.lax.stop_gradient(finite_or_zero(each.var(axis=0))) for each in moving]

    def height_at(row: list[Array], tried: Array, pick: Array, sides: dict[int, tuple[Array, Array]]) -> Scalar:
        """On the threshold, where one step of Newton's along the paths' spread takes the row."""
        own, others = row[: len(moving)], row[len(moving) :]
        distance, slopes = jax.value_and_grad(lambda own: finite_or_zero(run([*own, *others]).distances) @ pick)(own)
        moves = [spread * finite_or_zero(slope) for spread, slope in zip(spreads, slopes, strict=True)]
        length = distance / (sum(jnp.vdot(*pair) for pair in zip(moves, slopes, strict=True)) + TINY)
        there = [*(each - finite_or_zero(length) * move for each, move in zip(own, moves, strict=True)), *others]
        near, far = (run(there, (tried, {n: pair[side] for n, pair in sides.items()})).value for side in (0, 1))
        return finite_or_zero(near - far)

    _, distances, levels, sides = jax.vmap(run)(arguments)
    levels = finite_or_zero(jax.lax.stop_gradient(levels))
    # The mean absolute deviation, as a normal law's standard one: heavy tails must not widen the window.
    reach = width * (np.pi / 2) ** 0.5 * jnp.abs(levels - levels.mean(axis=0)[None]).mean(axis=0) + TINY
    z = jnp.nan_to_num(jax.lax.stop_gradient(distances) / reach[None], nan=2).clip(-2, 2)
    density = _kernel(z) * jnp.sign(z)
    mass = jnp.cumsum(jnp.abs(density), axis=1)
    pick = jnp.argmax(mass > noise.uniform(key, (rows, 1)) * mass[:, -1:], axis=1, keepdims=True)
    tried = (jnp.abs(jnp.abs(z) - jnp.abs(jnp.take_along_axis(z, pick, 1))) < SAME_THRESHOLD) & (density != 0)
    picked = jax.nn.one_hot(pick[:, 0], z.shape[1])
    height = jax.vmap(height_at)(*jax.lax.stop_gradient((arguments, tried, picked, sides)))
    chance = jnp.sum(tried * jnp.abs(density), axis=1) / (mass[:, -1] + TINY)
    weight = jax.lax.stop_gradient(height / (chance * tried.sum(axis=1) + TINY))
    speed = jnp.where(tried, density / reach[None], 0) * unit_slope(jnp.where(tried, distances, 0))
    return jnp.where(tried.any(axis=1), weight, 0) * speed.sum(axis=1)
