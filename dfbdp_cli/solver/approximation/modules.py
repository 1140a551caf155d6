"""The parts of a time step's network that have weights. Only tracing imports this, and with it flax."""

from collections.abc import Callable
from functools import cache
from typing import Any

from flax import nnx
from jax import Array

from ...equation.shapes import Vector


class Warp(nnx.Module):
    """Gives each entry of a value inside a payoff its own scale and shift. With zero weights it changes nothing."""

    def __init__(self, gain: Array, shift: Array | float) -> None:
        self.gain, self.shift = nnx.Param(gain), nnx.Param(shift)

    def __call__(self, value: Array, centre: Any, scale: Any) -> Array:
        return value + self.gain.get_value() * (value - centre) + self.shift.get_value() * scale


class HiddenLayers(nnx.Module):
    """Every layer's units are returned, since the outputs combine them all."""

    def __init__(self, sizes: tuple[int, ...], rngs: nnx.Rngs) -> None:
        self.layers = nnx.List([nnx.Linear(a, b, rngs=rngs) for a, b in zip(sizes, sizes[1:], strict=False)])

    def __call__(self, x: Vector, activation: Callable[[Array], Array]) -> list[Array]:
        return [x := activation(layer(x)) for layer in self.layers]  # noqa: F841


@cache
def _graph(sizes: tuple[int, ...]) -> Any:
    return nnx.split(nnx.eval_shape(lambda: HiddenLayers(sizes, nnx.Rngs(0))))[0]


def hidden_layers(kernels: tuple[Array, ...], biases: tuple[Array, ...]) -> HiddenLayers:
    layers = {i: {"kernel": kernel, "bias": biases[i]} for i, kernel in enumerate(kernels)}
    return nnx.merge(_graph((len(kernels[0]), *map(len, biases))), {"layers": layers})
