"""The parts of a time step's network that have weights. Only tracing imports this, and with it flax."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from flax import nnx
from jax import Array


class Warp(nnx.Module):
    """Gives each entry of a value inside a payoff its own scale, shift and bend. Zero weights change nothing."""

    def __init__(self, gain: Array, shift: Array | float = 0.0, curvature: Array | float = 0.0) -> None:
        self.gain, self.shift, self.curvature = nnx.Param(gain), nnx.Param(shift), nnx.Param(curvature)

    def __call__(self, value: Array, centre: Any, scale: Any) -> Array:
        offset = value - centre
        curve = jnp.sqrt(offset**2 + scale**2) - scale  # a square that turns straight, so that far states stay in order
        return (
            value + self.gain.get_value() * offset + self.shift.get_value() * scale + self.curvature.get_value() * curve
        )


class Dense(nnx.Module):
    """A layer on the first axis. With the states last, a CPU's loops run along them and take half the time."""

    def __init__(self, kernel: Array, bias: Array) -> None:
        self.kernel, self.bias = nnx.Param(kernel), nnx.Param(bias)

    def __call__(self, x: Array) -> Array:
        kernel, bias = self.kernel.get_value().T, self.bias.get_value()
        if x.ndim == 1:
            return kernel @ x + bias
        # With a spare row, XLA cannot overwrite the product in place, where its loops would not be vectorised.
        return (jnp.pad(kernel, ((0, 1), (0, 0))) @ x)[:-1] + bias[:, None]


class HiddenLayers(nnx.Module):
    """Every layer's units are returned, since the outputs combine them all."""

    def __init__(
        self, kernels: tuple[Array, ...], biases: tuple[Array, ...], activation: Callable[[Array], Array]
    ) -> None:
        self.layers, self.activation = nnx.List(map(Dense, kernels, biases)), activation

    def __call__(self, x: Array) -> list[Array]:
        units = [x]
        for layer in self.layers:
            units.append(self.activation(layer(units[-1])))
        return units[1:]
