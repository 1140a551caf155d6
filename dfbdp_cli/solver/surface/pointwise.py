"""What a Solution gives, at one point of a surface and at many."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.events import SAME_TIME
from ...equation.problem import Equation
from ...tracing.precision import in_precision
from ..approximation.model import TrustRegion
from ..control.hamiltonian import Hamiltonian
from ..control.policy import as_usual, best_controls, feedback_for
from ..forward.dates import EventTime
from ..forward.holding import holdable
from ..forward.stepper import Stepper
from ..step.constraint import Constraint

POINT_NUMBERS = 2**22  # held at once, which bounds the memory
DIRECTIONS_AT_ONCE = 32  # of a Hessian, which bounds the memory
Near = bool | None  # whether the times lie just before a date; None if they are traced


@runtime_checkable
class Surface(Protocol):
    """u at single points, as a solve or a stored run gives it."""

    equation: Equation
    constraint: Constraint
    stepper: Stepper
    times: np.ndarray

    def near_date(self, t: np.ndarray) -> np.ndarray:
        """The times at which u is dear to compute. Code for other times alone is quicker to compile and to run."""

    def on_grid(self) -> "Surface":
        """The same at the grid times alone, for less work."""

    def numbers_per_point(self, near_date: Near) -> int: ...

    def value_and_gradient(self, function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]: ...

    def value(self, t: Array, x: Array, near_date: Near) -> Array: ...

    def continuation(self, t: Array, x: Array, near_date: Near) -> Array: ...

    def continuations(self, t: Array, x: Array, near_date: Near) -> tuple[EventTime, Array]:
        """What is due at t, and u(t⁺) where each branch of that takes x."""

    def unstopped(self, t: Array, x: Array, end: Array) -> Array | float:
        """The chance that a step from x to that end has crossed no edge on which an obstacle holds u."""

    def trust_region(self, t: Array) -> TrustRegion | None: ...

    def covers(self, t: Array, x: Array) -> Array: ...


Method = Callable[[Surface, Array, Array, Near], Array]


def _in_range(surface: Surface, t: Array) -> Array:
    """1 if the time is, and otherwise NaN."""
    return jnp.where((t >= 0) & (t <= surface.equation.horizon * (1 + SAME_TIME)), 1, jnp.nan)


def value(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    return surface.value(t, x, near_date) * _in_range(surface, t)


def continuation(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    return surface.continuation(t, x, near_date) * _in_range(surface, t)


def with_gradient(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    """u, and then ∇u."""
    return jnp.append(*surface.value_and_gradient(lambda x: surface.value(t, x, near_date), x)) * _in_range(surface, t)


def gradient(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    return with_gradient(surface, t, x, near_date)[1:]


def _by_rows(surface: Surface, t: Array, x: Array, near_date: Near, pick: Callable[[Array, Array], Array]) -> Array:
    def row(j: Array) -> Array:
        axis = jax.nn.one_hot(j, len(x))
        curvature = jax.jvp(lambda x: gradient(surface, t, x, near_date), (x,), (axis,))[1]
        return pick(jnp.where(jnp.isnan(curvature), 0, curvature), axis) * _in_range(surface, t)

    rows = jnp.arange(len(x))
    return (
        jax.vmap(row)(rows) if len(x) <= DIRECTIONS_AT_ONCE else jax.lax.map(row, rows, batch_size=DIRECTIONS_AT_ONCE)
    )


def hessian(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    return _by_rows(surface, t, x, near_date, lambda row, axis: row)


def hessian_diagonal(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    return _by_rows(surface, t, x, near_date, jnp.dot)


def _looking_ahead(
    surface: Surface, u: Callable[[Array], Array], t: Array, x: Array, trust_region: TrustRegion
) -> Feedback:
    """The controls are judged by where a step leads, as in the solve.

    An instant cannot tell: at an empty store, to buy and sell again at once costs nothing at any price.
    """
    equation, stepper, span = surface.equation, surface.stepper, trust_region.span[0]
    times = in_precision(surface.times)
    end = t if equation.stationary else times[jnp.minimum(jnp.sum(times <= t), len(times) - 1)]

    def at_end(other: Array) -> Array:
        return surface.on_grid().value(end, stepper.drifted(x, other), False)

    hamiltonian = Hamiltonian(as_usual(equation, trust_region), u, t, x, span=span, ahead=(at_end, span))
    least, most = holdable(stepper, t, span, x)
    mean, _ = best_controls(equation, hamiltonian, trust_region, (least, most))
    is_utmost = [jnp.isclose(mean, end, atol=0) for end in (least, most)]
    return hamiltonian.feedback(jnp.select(is_utmost, list(hamiltonian.bounds), mean))


def feedback(surface: Surface, t: Array, x: Array, near_date: Near) -> Feedback:
    """The best controls, y and z, with no derivative. They are those of the time just after t."""
    later, x = jax.lax.stop_gradient((surface.equation.after(t), x))
    u, trust_region = partial(surface.value, later, near_date=near_date), surface.trust_region(later)
    if surface.equation.has_limits and trust_region:
        return _looking_ahead(surface, u, later, x, trust_region)
    return feedback_for(surface.equation, u, later, x, trust_region)


def controls(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    assert surface.equation.controls
    return surface.equation.controls.joined(feedback(surface, t, x, near_date)) * _in_range(surface, t)


def choices(surface: Any, t: Array, x: Array, near_date: Near) -> Array:
    return surface.choices(t, x)


def z(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    return surface.equation.given(feedback(surface, t, x, near_date)).sigma.transposed(
        t, x, gradient(surface, t, x, near_date)
    )


def nonlocal_term(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    sources = surface.equation.given(feedback(surface, t, x, near_date)).sources
    return sources.nonlocal_term(surface.equation.within_walls(lambda x: value(surface, t, x, near_date), t), t, x)


def covers(surface: Surface, t: Array, x: Array, near_date: Near) -> Array:
    return surface.covers(t, x)


def points_at_once(surface: Surface, near_date: Near, nodes: int = 1) -> int:
    """If each takes that many values of u."""
    return 2 ** int(np.log2(max(1, POINT_NUMBERS // (nodes * surface.numbers_per_point(near_date)))))


def on_all(method: Method, surface: Surface, near_date: Near, at_once: int, t: Any, x: Any) -> Array:
    d, shape = surface.equation.d, np.broadcast_shapes(t.shape, x.shape[:-1])
    points = jnp.broadcast_to(t, shape).ravel() if t.ndim else None, jnp.broadcast_to(x, (*shape, d)).reshape(-1, d)

    def on_one(point: tuple[Array | None, Array]) -> Array:
        return method(surface, t if point[0] is None else point[0], point[1], near_date)

    values = jax.vmap(on_one)(points) if len(points[1]) <= at_once else jax.lax.map(on_one, points, batch_size=at_once)
    return values.reshape(shape + values.shape[1:])
