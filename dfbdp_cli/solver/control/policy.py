"""The best controls at a point, and the region within which they are trusted."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.problem import Equation
from ...equation.shapes import Flags, Matrix, Point, Scalar, Vector
from ..approximation.model import TrustRegion
from .hamiltonian import Hamiltonian
from .optimum import Optimum, maximum

# A control without bounds stays within this many times its usual range, since u's curvature is a guess at far states.
REACH, USUAL_RANGE = 8, 0.9
MOST_UNBOUNDED = 0.1  # of the states; at fewer, a control that runs away is taken for such a guess


def best_controls(
    equation: Equation,
    hamiltonian: Hamiltonian,
    trust_region: TrustRegion | None,
    bounds: tuple[Vector, Vector] | None = None,
) -> tuple[Vector, Optimum]:
    assert (controls := equation.controls)
    low, high = bounds or hamiltonian.bounds
    usual = (trust_region.usual if trust_region else controls.joined(equation.nominal)).clip(low, high)
    found = maximum(lambda values: controls.sign * hamiltonian(values), low, high, usual, controls.enclosed)
    return jnp.where(found.unbounded, usual, within(found.point, trust_region).clip(low, high)), found


def as_usual(equation: Equation, trust_region: TrustRegion | None) -> Equation:
    """A stationary problem's nominal controls come from a mere guess at u, so its usual ones take their place."""
    if equation.stationary and equation.controls and trust_region:
        return equation.given(equation.controls.by_name(trust_region.usual))
    return equation


def feedback_for(
    equation: Equation, u: Callable[[Array], Array], t: Scalar, x: Point, trust_region: TrustRegion | None = None
) -> Feedback:
    """At one point, under any function u of x."""
    if not equation.has_feedback:
        return {}
    hamiltonian = Hamiltonian(as_usual(equation, trust_region), u, t, x, span=trust_region and trust_region.span[0])
    return hamiltonian.feedback(best_controls(equation, hamiltonian, trust_region)[0] if equation.controls else None)


def trust_region_of(bounded: Any, span: Vector, wanted: Matrix, unbounded: Flags) -> TrustRegion:
    """Not finite if too many states have no optimum."""
    finite = jnp.where(unbounded[:, None], jnp.nan, wanted)
    usual = jnp.nanmedian(finite, axis=0)
    reach = REACH * (jnp.nanquantile(jnp.abs(finite - usual[None]), USUAL_RANGE, axis=0) + jnp.abs(usual))
    return TrustRegion(jnp.where(unbounded.mean() > MOST_UNBOUNDED, jnp.nan, usual), jnp.maximum(reach, bounded), span)


def within(point: Vector, trust_region: TrustRegion | None) -> Vector:
    return (
        point.clip(trust_region.usual - trust_region.reach, trust_region.usual + trust_region.reach)
        if trust_region
        else point
    )
