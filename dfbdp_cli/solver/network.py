"""The network of one time step: hidden layers, and linear outputs on all of them and on the features."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax import Array

# Each takes numpy or jax.numpy, and an array.
ACTIVATIONS: dict[str, Callable[[ModuleType, Any], Any]] = {
    "silu": lambda xp, x: x / 2 * (1 + xp.tanh(x / 2)),  # x · sigmoid(x), without an exponential
    "tanh": lambda xp, x: xp.tanh(x),
    "softplus": lambda xp, x: xp.logaddexp(x, 0),
}

# kernel_i and bias_i of each hidden layer; the outputs `value` (u) and `driver` (f); and `terminal`, which is 1
# where the network stands for the terminal condition itself.
Weights = dict[str, Any]


class HiddenLayers(nnx.Module):
    def __init__(self, sizes: list[int], activation: str, rngs: nnx.Rngs) -> None:
        self.activation = activation
        self.layers = nnx.List([nnx.Linear(a, b, rngs=rngs) for a, b in zip(sizes, sizes[1:], strict=False)])

    def __call__(self, x: Array) -> list[Array]:
        outputs = []
        for layer in self.layers:
            outputs.append(x := ACTIVATIONS[self.activation](jnp, layer(x)))
        return outputs


class Network:
    def __init__(
        self, inputs: int, skipped: int, width: int, depth: int, activation: str, pairs: np.ndarray | None = None
    ) -> None:
        """The first `inputs` features enter the hidden layers, and the first `skipped` also enter the outputs.

        So do the products of the features that each column of `pairs` names.
        """
        self.pairs = np.zeros((2, 0), int) if pairs is None else pairs
        self.sizes, self.skipped, self.activation = [inputs] + [width] * depth, skipped, activation
        self._graph, _ = nnx.split(nnx.eval_shape(lambda: HiddenLayers(self.sizes, activation, nnx.Rngs(0))))

    @property
    def parameters(self) -> int:
        hidden = sum((a + 1) * b for a, b in zip(self.sizes, self.sizes[1:], strict=False))
        return hidden + self.outputs

    @property
    def outputs(self) -> int:
        """The size of the basis."""
        return sum(self.sizes[1:]) + self.skipped + self.pairs.shape[1] + 1

    def products(self, features: Any) -> Any:
        return features[..., self.pairs[0]] * features[..., self.pairs[1]]

    def _quadratic(self, coefficients: Array, features: Array) -> Array:
        """coefficients @ products, without storing the products."""
        if not self.pairs.size:
            return jnp.zeros(())
        first, second = self.pairs - self.pairs.min()
        paired = features[self.pairs.min() : self.pairs.max() + 1]
        if np.array_equal(first, second):
            return coefficients @ paired**2
        return paired @ jnp.zeros((len(paired), len(paired))).at[first, second].set(coefficients) @ paired

    def _parts(self, weights: Weights, features: Array) -> list[Array]:
        layers = {
            i: {"kernel": weights[f"kernel_{i}"], "bias": weights[f"bias_{i}"]} for i in range(len(self.sizes) - 1)
        }
        return [*nnx.merge(self._graph, {"layers": layers})(features[: self.sizes[0]]), features[: self.skipped]]

    def basis(self, weights: Weights, features: Array) -> Array:
        """The functions that the outputs combine."""
        return jnp.concatenate([*self._parts(weights, features), self.products(features), jnp.ones(1)])

    def __call__(self, weights: Weights, features: Array) -> Array:
        *outputs, quadratic = jnp.split(weights["value"][:-1], np.cumsum([*self.sizes[1:], self.skipped]))
        terms = (output @ part for output, part in zip(outputs, self._parts(weights, features), strict=True))
        return sum(terms, weights["value"][-1] + self._quadratic(quadratic, features))

    def initial(self, rng: np.random.Generator, gain: float) -> Weights:
        weights: Weights = {}
        for i, (fan_in, width) in enumerate(zip(self.sizes, self.sizes[1:], strict=False)):
            kernel = rng.normal(size=(fan_in, width))
            sharpness = gain ** rng.uniform(0, 1, width) if i == 0 else np.ones(width)
            weights[f"kernel_{i}"] = kernel / np.linalg.norm(kernel, axis=0) * sharpness
            weights[f"bias_{i}"] = sharpness * rng.normal(size=width) * (1.2 if i == 0 and gain > 1 else 0.3)
        return weights | {"value": np.zeros(self.outputs), "driver": np.zeros(self.outputs), "terminal": np.ones(())}


def trainable(weights: Weights) -> Weights:
    return {name: array for name, array in weights.items() if name not in ("driver", "terminal")}
