"""What a scheme is to the backward loop, and the regression step that the schemes share."""

from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from ..batch import Lanes
from ..kernels import Kernels
from ..local import Local
from ..model import Layer
from ..network import Weights
from ..noise import key_for
from ..optimisers import START_DAMPING
from ..placement import place_units
from ..regression import Regression

# `layer` holds the networks that the solution keeps. The other entries pass from one step to the one before it.
State = dict[str, Any]


class Step(NamedTuple):
    labels: tuple[int, ...]  # name this step's random streams
    t: float
    h: float
    x: Lanes
    is_last: bool
    iterations: int


class Scheme:
    """U_i = E[U_{i+1} + (1 − θ) h f_{i+1} | X_i] + θ h f_i, where θ is `implicit`."""

    implicit: ClassVar[float] = 0.5
    order: ClassVar[int] = 2
    scatters: ClassVar[bool] = True  # whether training starts from a cloud around x0
    follows_paths: ClassVar[bool] = False  # whether a step uses what later steps found on the same path

    def __init__(self, kernels: Kernels) -> None:
        self.kernels, self.model, self.batch = kernels, kernels.model, kernels.batch
        self.regression = Regression(kernels)

    @classmethod
    def shares(cls, h: float, is_last: bool) -> tuple[float, float]:
        """The weights of f_i and f_{i+1}. The last step is implicit, since the terminal may have no gradient."""
        theta = 1.0 if is_last else cls.implicit
        return theta * h, (1 - theta) * h

    def initial(self, rng: np.random.Generator) -> State:
        return {"layer": {"u": self.model.network.initial(rng, gain=4)}, "damping": np.array(START_DAMPING)}

    def expected(self, state: State, step: Step) -> Lanes:
        following, explicit = state["layer"]["u"], self.shares(step.h, step.is_last)[1]
        return self.batch.each(
            lambda lane, x: self.kernels.expect(key_for(*step.labels, 1, lane), following, step.t, step.h, explicit, x),
            step.x,
        )

    def local(self, layer: Layer, step: Step) -> list[Local]:
        return self.batch.each(
            lambda lane, x: self.kernels.local(key_for(*step.labels, 2, lane), layer, step.t, 0.0, x), step.x
        )

    def _placed(self, weights: Weights, step: Step, here: list[Local], expected: Lanes) -> Weights:
        features, targets = np.concatenate([part.features for part in here]), np.concatenate(expected).mean(axis=1)
        rng = np.random.default_rng(key_for(*step.labels, 0))
        return self.batch.everywhere(place_units(self.model.network, weights, features, targets, rng))

    def fit(self, state: State, step: Step, expected: Lanes) -> State:
        """Predict f_i with the next step's network, fit, and correct with the new one's."""
        layer, damping, implicit = state["layer"], state["damping"], self.shares(step.h, step.is_last)[0]
        rounds = [step.iterations - step.iterations // 3, step.iterations // 3] if step.is_last else [step.iterations]
        used: list[jax.Array] = []
        for iterations in [*rounds, 0]:
            here = self.local(layer, step)
            if step.is_last and not used:
                layer = layer | {"u": self._placed(layer["u"], step, here, expected)}
            weights, damping, loss, count = self.regression.fit(
                layer["u"], damping, iterations, implicit, expected, here
            )
            layer = layer | {"u": weights}
            used.append(count)
        report = {
            "loss": loss,
            "iterations": np.sum(jax.device_get(used)),
            "features": [part.features for part in here],
        }
        return state | report | {"layer": layer, "damping": damping}

    def step(self, state: State, step: Step) -> State:
        return self.fit(state, step, self.expected(state, step))

    def compile_ahead(self, state: State, x: Lanes) -> None:
        """Start a step's kernels on dummy data, so that they compile side by side."""
        kernels, layer, key = self.kernels, state["layer"], key_for()

        def fit() -> None:
            here, expected = kernels.local(key, layer, 0.0, 0.0, x[0]), self.batch.rows(np.zeros((len(x[0]), 2)))
            self.regression.fit(layer["u"], state["damping"], 0, 0.0, [expected] * len(x), [here] * len(x))

        self.batch.begin(fit)
