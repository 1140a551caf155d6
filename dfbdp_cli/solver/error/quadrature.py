"""The error of the rules for the compensator and for B. It is the same on every grid and path, so no check sees it.

Other rules, with other nodes, show how far the integrals are settled at a few states.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jumps.measure import ScalarMeasure
from ...equation.jumps.source import Source
from ...equation.shapes import Point, Scalar
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..approximation.model import Layer
from ..planning.pilot import Pilot
from ..step.values import Values
from ..training.backward import Level

OTHER_SIZES = (37, 58)  # nodes; two rules, since for a function with a jump one may agree by chance
MARGIN = 1.5  # the other rules have errors of their own
STATES = 16
FELT = 1e-5  # of a mean jump's size: a smaller difference is the rounding of float32


def _other_rules(source: Source, marginal: bool) -> list[Any]:
    measure = source.measure
    if marginal and isinstance(measure, ScalarMeasure):
        return [measure.law.rule(size) for size in OTHER_SIZES]
    return [measure.other_rule(size) for size in OTHER_SIZES]


def _mean_errors(source: Source, rules: list[Any], t: Scalar, x: Point) -> Array:
    def mean(nodes: Array, weights: Array) -> Array:
        if not source.by_coordinate:
            return source.integrate(lambda e: source.jump(t, x, e), t, x, source.measure.expanded((nodes, weights)))  # type: ignore[arg-type]
        return weights @ jax.vmap(lambda e: source.jump(t, x, jnp.full(len(x), e)))(nodes) * source.rates(t, x)

    usual = source.mean(t, x)
    errors = jnp.stack([mean(*rule) - usual for rule in rules])
    return jnp.where(jnp.abs(errors) > FELT * jnp.abs(usual)[None], errors, 0)


def _b_errors(values: Values, source: Source, rules: list[Any], layer: Layer, t: Scalar, x: Point) -> Array:
    """In the driver."""
    equation, u = values.model.equation, values.model.equation.within_walls(partial(values.u, layer.u, t), t)
    y, z, b = u(x), values.z(layer, t, x), equation.sources.nonlocal_term(u, t, x)

    def part(rule: Any) -> Array:
        return source.integrate(lambda e: source.integrand(t, x, e, u(x + source.jump(t, x, e)) - y), t, x, rule)

    changes = jnp.stack([part(source.measure.expanded(rule)) for rule in rules]) - part(source.measure.working_rule)
    errors = jax.vmap(lambda b: equation.driver(t, x, y, z, b))(b + changes) - equation.driver(t, x, y, z, b)
    return jnp.where(equation.inside(t, x), errors, 0)


def quadrature_error(values: Values, pilot: Pilot, level: Level) -> float:
    model, equation, total = values.model, values.model.equation, 0.0
    few = np.argsort(np.abs(pilot.times - equation.horizon / 2), kind="stable")[:STATES]
    times, states, middle = pilot.times[few], pilot.states[few], level.grid.steps // 2
    scale = pilot.scatter.scale * model.stepper.host_unit(states)
    for source in (source for source in equation.sources if not source.measure.is_summed_exactly):
        if not (source.is_odd or (source.jump.traced.program.is_affine_in([2]) and source.measure.has_gauss_rule)):
            kernel = compiled(
                each_row(partial(_mean_errors, source, _other_rules(source, source.by_coordinate))), Use.ONCE
            )
            drifts = np.nan_to_num(np.asarray(kernel(times, states), float)) / scale[:, None]
            # u changes by about its scale when x does.
            total += model.scale * np.linalg.norm(drifts.mean(axis=0), axis=1).max()
        if equation.reads_b and source.measure.has_small_rule:  # or else B is sampled, and the check sees its noise
            function = partial(_b_errors, values, source, _other_rules(source, False))
            errors = compiled(each_row(function, (None, None, 0)), Use.ONCE)(
                level.layers[middle], level.grid.times[middle], states
            )
            total += np.abs(np.nan_to_num(np.asarray(errors, float)).mean(axis=0)).max()
    return float(MARGIN * equation.duration * total)
