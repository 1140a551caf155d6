"""DBDP1 (Huré, Pham and Warin)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.normal import normal_quantile
from .. import noise
from ..batch import Lanes, joined
from ..kernels import Kernels
from ..network import Weights
from ..noise import Key, key_for
from .base import Scheme, State, Step


class Dbdp1(Scheme):
    """Z_i has a network of its own, fitted to E[U_{i+1} ΔW | X_i] / h, and the driver is implicit.

    Z_i is σᵀ times that network's gradient, which keeps its size independent of d.
    """

    implicit = 1.0
    order = 1

    def __init__(self, kernels: Kernels) -> None:
        super().__init__(kernels)
        self._fit_z = kernels.batch.compile(self._z_regression, returns_rows=False, hasty=True)

    def initial(self, rng: np.random.Generator) -> State:
        state = super().initial(rng)
        if self.model.equation.reads_z:  # otherwise Z would have no effect
            state["layer"]["z"], state["z_damping"] = self.model.network.initial(rng, gain=4), state["damping"]
        return state

    def _z_regression(
        self, key: Key, state: State, t: Array, h: Array, lanes: Lanes, iterations: Array
    ) -> tuple[Weights, Array]:
        model, stepper, x = self.model, self.model.stepper, joined(lanes)
        normals = normal_quantile(noise.stratified(key, len(x), 2, x.shape[1], mirrored=True))
        pair = stepper.diffuse(t, h, x, jnp.sqrt(h) * normals)
        if model.equation.measure:  # both ends of the pair get the same jumps
            pair = jax.vmap(lambda end: stepper.jump(key, t, h, x, end[:, None]).states[:, 0], 1, 1)(pair)
        values = jax.vmap(jax.vmap(lambda x: model.value(state["layer"]["u"], t + h, x)))(pair)
        slopes = (values[:, 0] - values[:, 1]) / (2 * jnp.sqrt(h) * model.scale)

        def along(x: Array, w: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda x: model.features(t, x), (x,), (model.equation.sigma.apply(t, x, w),))

        def residual(weights: Weights, sample: tuple[Array, Array, Array]) -> Array:
            features, tangent, slope = sample
            return jax.jvp(lambda features: model.network(weights, features), (features,), (tangent,))[1] - slope

        features, tangents = jax.vmap(along)(x, normals[:, 0])
        data = (features, jnp.nan_to_num(tangents), slopes)
        weights = state["layer"]["z"] | {"terminal": jnp.zeros(())}
        return self.regression.improve(residual, weights, data, state["z_damping"], iterations)

    def step(self, state: State, step: Step) -> State:
        if "z" not in state["layer"]:
            return super().step(state, step)
        own = {name: state[name] for name in ("layer", "z_damping")}
        weights, damping = self._fit_z(key_for(*step.labels, 3), own, step.t, step.h, step.x, step.iterations)
        return super().step(state | {"layer": state["layer"] | {"z": weights}, "z_damping": damping}, step)
