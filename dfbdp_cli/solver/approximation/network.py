"""The network of one time step: hidden layers, and linear outputs on all of them and on the features."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Matrix, Vector
from .profiles import Profiles

# Each takes numpy or jax.numpy, and an array.
ACTIVATIONS: dict[str, Callable[[ModuleType, Any], Any]] = {
    "silu": lambda xp, x: x / 2 * (1 + xp.tanh(x / 2)),  # x · sigmoid(x), without an exponential
    "tanh": lambda xp, x: xp.tanh(x),
    "softplus": lambda xp, x: xp.logaddexp(x, 0),
}
SPREAD_BIAS = 1.2  # deviation of the first layer's bends, which have to cover the standardised features
SMALL_BIAS = 0.3  # elsewhere a bias only has to tell the units apart


class Weights(NamedTuple):
    biases: tuple[Any, ...]  # of each hidden layer
    kernels: tuple[Any, ...]
    value: Any  # the output that gives u
    driver: Any  # the output that gives f
    tuning: Any  # of the features
    terminal: Any  # 1 where the network stands for the terminal condition itself, else 0
    # Under an obstacle with edges: the square root of the network's step, and the shift of u that it holds.
    pinning: Any = None

    def trainable(self) -> "Weights":
        """Without the entries that no optimiser moves."""
        return self._replace(driver=None, terminal=None, pinning=None)

    def moved_to(self, trained: "Weights") -> "Weights":
        return trained._replace(driver=self.driver, terminal=self.terminal, pinning=self.pinning)

    def pinned_over(self, h: float) -> "Weights":
        """On the host, for a step of that length."""
        return self if self.pinning is None else self._replace(pinning=np.array([h**0.5, 0], self.value.dtype))

    def as_network(self) -> "Weights":
        return self._replace(terminal=jnp.zeros(()))


class Network:
    def __init__(
        self,
        inputs: int,
        skipped: int,
        width: int,
        depth: int,
        activation: str,
        pairs: np.ndarray | None = None,
        tuning: int = 0,
        profiles: Profiles | None = None,
    ) -> None:
        """The first `inputs` features enter the hidden layers, and the first `skipped` also enter the outputs.

        So do the products of the features that each column of `pairs` names.
        """
        self.pairs = np.zeros((2, 0), int) if pairs is None else pairs
        self.sizes, self.skipped, self.activation = [inputs] + [width] * depth, skipped, activation
        self.tuning, self.profiles = tuning, profiles or Profiles()

    @property
    def parameters(self) -> int:
        hidden = sum((a + 1) * b for a, b in zip(self.sizes, self.sizes[1:], strict=False))
        return hidden + self.outputs + self.tuning

    @property
    def outputs(self) -> int:
        """The size of the basis."""
        return sum(self.sizes[1:]) + self.skipped + self.pairs.shape[1] + self.profiles.size + 1

    def fixed(self, xp: ModuleType, features: Any) -> Any:
        """The products and the profiles, with a column for each state."""
        products = features[self.pairs[0]] * features[self.pairs[1]]
        return xp.concatenate([products, self.profiles.basis(xp, features)])

    def _quadratic(self, coefficients: Vector, features: Array) -> Array:
        """coefficients @ products, without storing the products."""
        if not self.pairs.size:
            return jnp.zeros(())
        first, second = self.pairs - self.pairs.min()
        paired = features[self.pairs.min() : self.pairs.max() + 1]
        if np.array_equal(first, second):
            return coefficients @ paired**2
        return jnp.sum(paired * (jnp.zeros((len(paired),) * 2).at[first, second].set(coefficients) @ paired), axis=0)

    def _parts(self, weights: Weights, features: Array) -> list[Array]:
        from .modules import hidden_units

        activation, inputs = partial(ACTIVATIONS[self.activation], jnp), features[: self.sizes[0]]
        return [*hidden_units(weights.kernels, weights.biases, activation, inputs), features[: self.skipped]]

    def basis(self, weights: Weights, features: Matrix) -> Matrix:
        """The functions that the outputs combine, with a column for each state."""
        return jnp.concatenate(
            [*self._parts(weights, features), self.fixed(jnp, features), jnp.ones_like(features[:1])]
        )

    def __call__(self, weights: Weights, features: Array) -> Array:
        """For the features of one state, or a column for each of many."""
        ends = np.cumsum([*self.sizes[1:], self.skipped, self.pairs.shape[1]])
        *outputs, quadratic, curves = jnp.split(weights.value[:-1], ends)
        terms = (output @ part for output, part in zip(outputs, self._parts(weights, features), strict=True))
        return sum(terms, weights.value[-1] + self._quadratic(quadratic, features) + self.profiles(curves, features))

    def initial(self, rng: np.random.Generator, gain: float) -> Weights:
        """The first layer's units have slopes between 1 and `gain`."""
        biases, kernels = [], []
        for i, (fan_in, width) in enumerate(zip(self.sizes, self.sizes[1:], strict=False)):
            kernel = rng.normal(size=(fan_in, width))
            sharpness = gain ** rng.uniform(0, 1, width) if i == 0 else np.ones(width)
            kernels.append(kernel / np.linalg.norm(kernel, axis=0) * sharpness)
            biases.append(sharpness * rng.normal(size=width) * (SPREAD_BIAS if i == 0 and gain > 1 else SMALL_BIAS))
        outputs = np.zeros((2, self.outputs))
        return Weights(tuple(biases), tuple(kernels), outputs[0], outputs[1], np.zeros(self.tuning), np.ones(()))
