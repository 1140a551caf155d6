"""The parts of a time step's network that have weights. Only tracing imports this, and with it flax."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
from flax import linen
from jax import Array


class Warp(linen.Module):
    """Gives each entry of a value inside a payoff its own scale, shift and bend. Zero weights change nothing."""

    def __call__(self, value: Array, centre: Any, scale: Any) -> Array:
        gain, shift, curvature = (self.get_variable("params", name, 0.0) for name in ("gain", "shift", "curvature"))
        offset = value - centre
        curve = jnp.sqrt(offset**2 + scale**2) - scale  # a square that turns straight, so that far states stay in order
        return value + gain * offset + shift * scale + curvature * curve


class HiddenLayers(linen.Module):
    """Every layer's units are returned, since the outputs combine them all."""

    activation: Callable[[Array], Array]

    def __call__(self, x: Array) -> list[Array]:
        layers: list[tuple[Array, Array]] = self.get_variable("params", "layers")
        units = [x]
        for kernel, bias in layers:
            units.append(self.activation(_dense(kernel.T, bias, units[-1])))
        return units[1:]


def _dense(kernel: Array, bias: Array, x: Array) -> Array:
    """A layer on the first axis. With the states last, a CPU's loops run along them and take half the time."""
    if x.ndim == 1:
        return kernel @ x + bias
    # With a spare row, XLA cannot overwrite the product in place, where its loops would not be vectorised.
    return (jnp.pad(kernel, ((0, 1), (0, 0))) @ x)[:-1] + bias[:, None]


def warp(weights: Sequence[Array]) -> Callable[..., Any]:
    """The weights that are left out are 0."""
    return partial(Warp().apply, {"params": dict(zip(("gain", "shift", "curvature"), weights, strict=False))})


def hidden_units(
    kernels: Sequence[Array], biases: Sequence[Array], activation: Callable[[Array], Array], x: Array
) -> Any:
    return HiddenLayers(activation).apply({"params": {"layers": list(zip(kernels, biases, strict=True))}}, x)
