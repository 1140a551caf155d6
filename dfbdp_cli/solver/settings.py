"""Solver settings as the user gives them. None means that the solver chooses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from ..equation import values
from ..equation.errors import InputError
from ..equation.values import choice, flag, integer, number, positive

MAX_STEPS = 10_000


def setting(check: Callable[..., Any], default: Any = None, **limits: Any) -> Any:
    return field(default=default, metadata={"check": partial(check, **limits)})


def section(kind: type) -> Any:
    return field(default_factory=kind, metadata={"check": lambda given, key: read(kind, given, key)})


def read(kind: type, given: Any, name: str = "") -> Any:
    if not isinstance(given, Mapping):
        raise InputError(f"{name}: expected a mapping of settings, got {values.shown(given)}.")
    checks = {entry.name: entry.metadata["check"] for entry in fields(kind)}
    values.known_keys(given, checks, name)
    prefix = f"{name}." if name else ""
    return kind(**{key: checks[key](value, prefix + key) for key, value in given.items() if value is not None})


def _times(value: Any, key: str) -> tuple[float, ...]:
    times = values.numbers(value, key)
    if times.ndim != 1 or not 2 <= len(times) <= MAX_STEPS + 1 or times[0] != 0 or (np.diff(times) <= 0).any():
        raise InputError(f"{key}: expected an increasing list from 0 to the horizon, got {values.shown(value)}.")
    return tuple(times.tolist())


def _steppers(value: Any, key: str) -> str | tuple[str, ...]:
    if isinstance(value, list | tuple):
        return tuple(choice(entry, key, ("euler", "log")) for entry in value)
    return choice(value, key, ("euler", "log"))


def _names(value: Any, key: str) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key}: expected a list of names, as in [x0,hessian,vol], got {values.shown(value)}.")
    return tuple(dict.fromkeys(names))


def _power_of_two(value: Any, key: str) -> int:
    count = integer(value, key, 4, 1024)
    if count & (count - 1):
        raise InputError(f"{key}: must be a power of two, got {count}.")
    return count


@dataclass(frozen=True)
class GridSettings:
    steps: int | None = setting(integer, high=MAX_STEPS)
    times: tuple[float, ...] | None = setting(_times)
    grading: float = setting(number, 1.0, low=0.25, high=3)
    stepper: str | tuple[str, ...] = setting(_steppers, "euler")
    order: int | None = setting(integer, high=2)
    extrapolate: bool = setting(flag, True)

    def logarithmic(self, d: int) -> np.ndarray:
        if isinstance(self.stepper, tuple) and len(self.stepper) != d:
            raise InputError(f"grid.stepper: expected one name or a list of d = {d}, got {len(self.stepper)}.")
        return np.broadcast_to(np.array(self.stepper) == "log", (d,))


@dataclass(frozen=True)
class NetSettings:
    width: int | None = setting(integer, high=2048)
    depth: int | None = setting(integer, high=8)
    activation: str = setting(choice, "silu", options=("silu", "tanh", "softplus"))
    features: str = setting(choice, "auto", options=("auto", "raw"))
    gradient: str = setting(choice, "autodiff", options=("autodiff", "central"))


@dataclass(frozen=True)
class TrainSettings:
    effort: float = setting(number, 1.0, low=0.01, high=1000)
    loss: str = setting(choice, "conditional", options=("conditional", "pathwise"))
    optimizer: str | None = setting(choice, options=("lm", "adam"))
    paths: int | None = setting(integer, low=64, high=2**22)
    samples: int | None = setting(_power_of_two)
    iterations: int | None = setting(integer, low=0)
    first_iterations: int | None = setting(integer, low=0)
    learning_rate: float | None = setting(positive)
    batch: int = setting(integer, 1000, high=2**20)
    correct: bool = setting(flag, True)
    check_paths: int | None = setting(integer, low=64)
    budget: float = setting(number, 30.0, low=1)


@dataclass(frozen=True)
class Settings:
    scheme: str = setting(lambda value, key: value, "dfbdp")
    seed: int = setting(integer, 0, low=0, high=2**63)
    repeats: int = setting(integer, 1, high=1000)
    dtype: str = setting(choice, "float32", options=("float32", "float64"))
    device: str = setting(choice, "auto", options=("auto", "cpu", "gpu"))
    tolerance: float | None = setting(positive)
    sensitivities: tuple[str, ...] = setting(_names, ())
    grid: GridSettings = section(GridSettings)
    net: NetSettings = section(NetSettings)
    train: TrainSettings = section(TrainSettings)
