"""DBDP1 (Huré, Pham and Warin)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.normal import normal_quantile
from ...equation.shapes import Key, Point
from ..approximation.network import Weights
from ..forward import noise
from ..forward.jumping import Options
from ..forward.noise import key_for
from ..planning.plan import Plan
from ..runtime.batch import Chunks, joined
from ..step.intervals import Interval
from ..step.one_step import OneStep
from .base import FIRST_GAIN, OWN, Fitted, Scheme, State, Step


class Dbdp1(Scheme):
    """Z_i has a network of its own, fitted to E[U_{i+1} ΔW | X_i] / h, and the driver is implicit.

    Z_i is σᵀ times that network's gradient, which keeps its size independent of d.
    """

    implicit = 1.0
    order = 1
    takes_dates_and_domains = False

    def __init__(self, one_step: OneStep, plan: Plan) -> None:
        super().__init__(one_step, plan)
        self._fit_z = self.batch.compile(self._z_regression, returns_rows=False)

    def initial(self, rng: np.random.Generator) -> State:
        state = super().initial(rng)
        if not self.model.equation.reads_z:  # Z would have no effect
            return state
        layer = state.layer._replace(z=self.model.network.initial(rng, FIRST_GAIN))
        return state._replace(layer=layer, own=state.damping)  # Z's fit has its own damping

    def _z_regression(
        self, key: Key, state: State, interval: Interval, chunks: Chunks, iterations: Array
    ) -> tuple[Weights, Array]:
        model, stepper, x = self.model, self.model.stepper, joined(chunks)
        t, h = interval.t, interval.h
        normals = normal_quantile(noise.stratified(key, len(x), 2, x.shape[1], mirrored=True))

        def ends(normals: Array) -> Array:
            return stepper.walk(key, t, h, x, jnp.sqrt(h) * normals[:, None], None, Options()).states[:, 0]

        pair = jax.vmap(ends, 1, 1)(normals)  # both get the same jumps
        values = jax.vmap(jax.vmap(lambda x: self.one_step.values.arriving(state.layer.u, interval.end, x)))(pair)
        slopes = (values[:, 0] - values[:, 1]) / (2 * jnp.sqrt(h) * model.scale)

        tuning = state.layer.u.tuning  # Z shares the features of the next step's U

        def along(x: Point, w: Point) -> tuple[Array, Array]:
            return jax.jvp(
                lambda x: model.features(tuning, t, x),
                (x,),
                (model.equation.sigma.apply(model.equation.after(t), x, w),),
            )

        def residual(weights: Weights, sample: tuple[Array, Array, Array]) -> Array:
            features, tangent, slope = sample
            return jax.jvp(lambda features: model.network(weights, features), (features,), (tangent,))[1] - slope

        features, tangents = jax.vmap(along)(x, normals[:, 0])
        data = (features, jnp.nan_to_num(tangents), slopes)
        assert state.layer.z
        return self.regression.improve(
            residual, state.layer.z.as_network()._replace(tuning=tuning), data, state.own, iterations
        )

    def step(self, state: State, step: Step) -> Fitted:
        if state.layer.z is None:
            return super().step(state, step)
        weights, damping = self._fit_z(key_for(*step.labels, OWN), state, step.interval, step.x, step.iterations)
        return super().step(state._replace(layer=state.layer._replace(z=weights), own=damping), step)
