"""Whether a claimed solution solves its equation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.events import SAME_TIME
from ..equation.problem import Equation
from ..equation.shapes import Function
from ..solver.control.policy import feedback_for
from ..solver.forward.dates import EventTime, event_anchors, for_each_branch, landings, stacked_events
from ..solver.planning.trial import describe
from ..solver.step.constraint import Constraint
from ..tracing.kernels import compiled
from ..tracing.xla_options import Use

TOLERANCE = 2e-5  # of the terms' sizes; the rules for integrals over marks are about this exact
LEAST_TERMS = 1e-3  # of |u| / T, for a solution all of whose terms vanish
BESIDE = 1e-13  # of the horizon; closed forms often divide by the time left to a date
NEWTON_STEPS = 30  # to a wall, from anywhere inside
ON_THE_WALL = 1e-9  # of the condition's value at the start


def _in_turn(function: Callable[..., Any], *columns: Any) -> Any:
    return jax.lax.map(lambda row: function(*row), columns)


def _mapped(function: Callable[..., Any], *columns: Any) -> list[np.ndarray]:
    with jax.enable_x64(True):
        return jax.device_get(list(compiled(partial(_in_turn, function), Use.ONCE)(*columns)))


def _mismatch(stated: np.ndarray, needed: np.ndarray, size: float) -> int | None:
    """The worst point, if it is beyond the tolerance."""
    misses = np.nan_to_num(np.abs(stated - needed), nan=np.inf)
    return int(misses.argmax()) if misses.max() > TOLERANCE * size + 1e-12 else None


def _around_date(constraint: Constraint, exact: Function, when: EventTime, x: Array) -> tuple[Array, Array]:
    equation, horizon = constraint.equation, constraint.equation.horizon
    t = when.t

    def later(x: Array) -> Array:
        return jnp.where(t < horizon, exact(jnp.minimum(t + BESIDE * horizon, horizon), x), equation.terminal(x))

    x = equation.confined(t, x).state
    needed = constraint(when, x, for_each_branch(later, landings(equation, when, x).states))
    return constraint.bounded(t, x, exact(t - BESIDE * horizon, x)), needed


def _on_dates(equation: Equation, exact: Function, states: np.ndarray) -> str | None:
    """Every state at the horizon, and states in turn on the events' dates."""
    if equation.stationary:
        return None
    constraint, horizon = Constraint(equation), equation.horizon
    dates = np.array([date for date, _ in event_anchors(equation) if SAME_TIME < date / horizon < 1 - SAME_TIME])
    times = np.unique(np.append(dates, horizon))
    picks = np.concatenate(
        [np.full(len(states), len(times) - 1), np.resize(np.arange(len(times)), max(len(times), len(states)))]
    )
    when = jax.tree.map(lambda column: column[picks], stacked_events(equation, times))
    states = np.resize(states, (len(picks), equation.d))

    stated, needed = _mapped(partial(_around_date, constraint, exact), when, states)
    if (worst := _mismatch(stated, needed, float(np.abs(needed).mean()))) is None:
        return None
    if when.t[worst] == horizon:
        return f"at the horizon it is {stated[worst]:.6g} where problem.terminal is {needed[worst]:.6g}"
    where = describe(when.t[worst], states[worst])
    return f"just before {where} it is {stated[worst]:.6g} where problem.events give {needed[worst]:.6g}"


def _at_wall(equation: Equation, exact: Function, t: Array, start: Array, turn: Array) -> tuple[Array, ...]:
    domain = equation.domain
    assert domain

    def level(x: Array) -> Array:
        return (levels := domain(t, x))[turn % len(levels)]

    def towards(target: Array, x: Array) -> Array:
        slope = jax.grad(level)(x)
        return x - (level(x) - target) * slope / (slope @ slope)

    near = ON_THE_WALL * level(start)
    x = jax.lax.fori_loop(0, NEWTON_STEPS, lambda _, x: towards(near, x), start)
    crosses = (
        jnp.linalg.norm(equation.sigma.transposed(t, x, jax.grad(level)(x))) ** 2 * equation.horizon
        > (LEAST_TERMS * level(start)) ** 2
    )
    counts = equation.inside(t, x) & (level(x) < 2 * near) & crosses
    pair = jnp.where(counts, jnp.stack([exact(t, x), equation.boundary(t, towards(-near, x))]), 0)
    return pair[0], pair[1], x, jnp.where(equation.inside(t, start), exact(t, start), 0)


def _on_walls(equation: Equation, exact: Function, times: np.ndarray, states: np.ndarray) -> str | None:
    """Where the diffusion reaches a wall, u has to meet the boundary value. Each point tries a wall in turn."""
    if not equation.domain:
        return None

    stated, needed, points, usual = _mapped(partial(_at_wall, equation, exact), times, states, np.arange(len(times)))
    if (worst := _mismatch(stated, needed, float(np.abs(usual).mean()))) is None:
        return None
    where = describe(times[worst], points[worst])
    return f"on the domain's edge, at {where}, it is {stated[worst]:.6g} where problem.boundary is {needed[worst]:.6g}"


def _at_reflecting_wall(equation: Equation, exact: Function, t: Array, start: Array, turn: Array) -> tuple[Array, ...]:
    assert (walls := equation.reflection)
    k = turn % walls.conditions.shape[0]

    def towards(_: Array, x: Array) -> Array:
        planes = walls.planes(t, x)
        return x - (planes.distances[k] - near) * planes.normals[k]

    near = ON_THE_WALL * walls.planes(t, start).distances[k]
    x = jax.lax.fori_loop(0, NEWTON_STEPS, towards, start)
    planes = walls.planes(t, x)
    distances, normal = planes.distances, planes.normals[k]
    counts = equation.inside(t, x) & (distances > 0).all() & (distances[k] < 2 * near)
    counts &= jnp.any(equation.sigma.transposed(t, x, normal) != 0)
    pair = jnp.where(counts, jnp.stack([jax.grad(exact, 1)(t, x) @ normal, -walls.flux(t, x)[k]]), 0)
    return pair[0], pair[1], x, jnp.nan_to_num(jnp.linalg.norm(jax.grad(exact, 1)(t, start)))


def _on_reflecting_walls(equation: Equation, exact: Function, times: np.ndarray, states: np.ndarray) -> str | None:
    if not equation.reflection:
        return None
    at_wall = partial(_at_reflecting_wall, equation, exact)
    stated, needed, points, usual = _mapped(at_wall, times, states, np.arange(len(times)))
    if (worst := _mismatch(stated, needed, float(usual.mean()))) is None:
        return None
    return (
        f"on a reflecting wall, at {describe(times[worst], points[worst])}, its inward slope is {stated[worst]:.6g} "
        f"where problem.flux asks for {needed[worst]:.6g}"
    )


def _imbalance(constraint: Constraint, exact: Function, rules: list[Any], t: Array, x: Array) -> tuple[Array, ...]:
    equation, d = constraint.equation, constraint.equation.d

    def u(x: Array) -> Array:
        return constraint.bounded(t, x, exact(t, x))

    equation = equation.given(feedback_for(equation, u, t, x))
    y, (rate, slope) = jax.value_and_grad(exact, (0, 1))(t, x)

    def curvature(j: Array) -> Array:
        column = equation.sigma.apply(t, x, jax.nn.one_hot(j, d))
        return jax.jvp(jax.grad(u), (x,), (column,))[1] @ column / 2

    jumps = b = doubt = jnp.zeros(())
    for source, own in zip(equation.sources, rules, strict=True):
        nodes, weights = source.weighted(own, t, x)
        sizes = jax.vmap(partial(source.jump, t, x))(nodes)
        landed, paid = jax.vmap(partial(equation.confined, t))(x[None] + sizes)
        changes = jax.vmap(u)(landed) - y
        remainders = changes + paid - sizes @ slope * (source.compensated and not source.is_odd)
        jumps += weights @ remainders
        b += weights @ jax.vmap(partial(source.integrand, t, x))(nodes, changes)
        if not source.measure.has_gauss_rule:  # a sample of marks integrates only so well
            doubt += jnp.std(weights * remainders) * len(weights) ** 0.5
    driver = equation.driver(t, x, y, equation.sigma.transposed(t, x, slope), b)
    terms = jnp.stack([rate, equation.drift(t, x) @ slope, jax.vmap(curvature)(jnp.arange(d)).sum(), jumps, driver])
    size = jnp.abs(terms).sum() + LEAST_TERMS * jnp.abs(y) / equation.horizon
    return constraint.imbalance(t, x, y, terms.sum()), *(
        jnp.where(equation.inside(t, x), part, 0) for part in (size, doubt)
    )


def _interior(equation: Equation, exact: Function, times: np.ndarray, states: np.ndarray) -> str | None:
    residual, size, doubt = _mapped(
        partial(_imbalance, Constraint(equation), exact, [each.measure.thorough_rule for each in equation.sources]),
        times,
        states,
    )
    if not np.isfinite(residual).all():
        return "it, its derivatives or the driver are not finite on the paths"
    worst = np.abs(residual).argmax()
    if np.abs(residual).mean() > TOLERANCE * size.mean() + doubt.mean():
        return (
            f"∂t u + L u + driver is {residual[worst]:.3g}, not 0, at {describe(times[worst], states[worst])} "
            f"(the terms' sizes sum to {size[worst]:.3g})"
        )
    return None


def exact_fault(equation: Equation, exact: Function, times: np.ndarray, states: np.ndarray) -> str | None:
    """Why `exact` is not the solution, judged at the given points, or None if it is."""
    times, states = times + equation.instant, states.astype(float)  # the points may lie on dates
    return (
        _on_dates(equation, exact, states)
        or _interior(equation, exact, times, states)
        or _on_walls(equation, exact, times, states)
        or _on_reflecting_walls(equation, exact, times, states)
    )
