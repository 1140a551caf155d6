"""Laws of a scalar jump mark. A new law is one function here, and one file in conf/levy that has all its keys."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import hermite_e, laguerre, legendre

from ...tracing.precision import in_precision
from ..errors import InputError
from ..normal import normal_quantile
from ..values import number, numbers, positive
from .quadrature import NEGLIGIBLE, WORKING_NODES, Rule, joined, two_sided_rule

# Marks on the way to an end of the support, one row for each shell, and the mass that each stands for.
Edge = tuple[np.ndarray, np.ndarray]
EXACT_SUM_LIMIT = 64
SMALL_MARKS = np.array([[1e-3], [1e-5]])


@dataclass(frozen=True)
class Law:
    quantile: Callable[[Array], Array]
    rule: Callable[[int], Rule]  # about that many nodes, with their probabilities
    edges: tuple[Edge, ...] = ()
    own_intensity: float | None = None  # set by the laws of infinite activity, which take none from the user
    chance: Callable[[Array], Array] | None = None  # of the atom that the quantile picks, where that is not smooth
    unit: float | None = None  # for a symmetric law of infinite variance: how far a path typically gets
    small_variance: float = 0.0  # in unit time, of the small jumps that it leaves to a diffusion
    host_only = ("rule", "edges")


LAWS: dict[str, Callable[..., Law]] = {}


def law(function: Callable[..., Law]) -> Callable[..., Law]:
    """Offer a function as `levy.law`. Its parameters are the keys.

    One of infinite activity also takes by name a `horizon`, and whether its small jumps are `diffused` or merged.
    """
    LAWS[function.__name__] = function
    return function


def exponential_edges(rate: float, sign: int) -> tuple[Edge, ...]:
    far = np.array([[150.0], [300.0]])
    return (sign * far / rate, np.exp(-far)), (sign * SMALL_MARKS / rate, SMALL_MARKS)


def _normal_quantile(mean: float, std: float, u: Array) -> Array:
    return mean + std * normal_quantile(u)


def _uniform_quantile(low: float, high: float, u: Array) -> Array:
    return low + (high - low) * u


def _exponential_quantile(rate: float, u: Array) -> Array:
    return -jnp.log(1 - u) / rate


def _kou_quantile(p_up: float, up: float, down: float, u: Array) -> Array:
    falls = u < 1 - p_up
    tail = jnp.where(falls, u, 1 - u) / jnp.maximum(jnp.where(falls, 1 - p_up, p_up), 1e-30)
    return jnp.log(tail) * jnp.where(falls, 1 / down, -1 / up)


def _of_atom(values: np.ndarray, steps: np.ndarray, u: Array) -> Array:
    method = "compare_all" if len(values) <= 8 else "scan_unrolled"
    return in_precision(values)[jnp.searchsorted(in_precision(steps), u, method=method)]


@law
def normal(mean: Any, std: Any) -> Law:
    mean, std = number(mean, "levy.mean"), number(std, "levy.std", 0)

    def rule(size: int) -> Rule:
        nodes, weights = hermite_e.hermegauss(size)
        return mean + std * nodes, weights / weights.sum()

    far = np.array([[12.0], [24.0]])
    edges = [(mean + sign * std * far, np.exp(-(far**2) / 2)) for sign in (-1, 1)]
    if abs(mean) < 8 * std:
        edges.append((std * SMALL_MARKS, SMALL_MARKS))
    return Law(partial(_normal_quantile, mean, std), rule, tuple(edges))


@law
def uniform(low: Any, high: Any) -> Law:
    low, high = number(low, "levy.low"), number(high, "levy.high")
    if high <= low:
        raise InputError(f"levy.high: must be above levy.low = {low:g}, got {high:g}.")

    def rule(size: int) -> Rule:
        nodes, weights = legendre.leggauss(size)
        return low + (high - low) * (nodes + 1) / 2, weights / 2

    edges = tuple((end * SMALL_MARKS, SMALL_MARKS) for end in (low, high) if end and low <= 0 <= high)
    return Law(partial(_uniform_quantile, low, high), rule, edges)


def _laguerre(size: int, scale: float, mass: float) -> Rule:
    nodes, weights = laguerre.laggauss(size)
    kept = weights > NEGLIGIBLE * (size <= WORKING_NODES)
    return scale * nodes[kept], mass * weights[kept]


@law
def exponential(rate: Any) -> Law:
    rate = positive(rate, "levy.rate")
    return Law(
        partial(_exponential_quantile, rate), lambda size: _laguerre(size, 1 / rate, 1), exponential_edges(rate, 1)
    )


@law
def kou(p_up: Any, rate_up: Any, rate_down: Any) -> Law:
    p_up = number(p_up, "levy.p_up", 0, 1)
    up, down = positive(rate_up, "levy.rate_up"), positive(rate_down, "levy.rate_down")
    sides = [(rate, sign, mass) for rate, sign, mass in ((down, -1, 1 - p_up), (up, 1, p_up)) if mass > 0]

    return Law(
        partial(_kou_quantile, p_up, up, down),
        lambda size: joined(*(_laguerre(size, sign / rate, mass) for rate, sign, mass in sides)),
        tuple(edge for rate, sign, _ in sides for edge in exponential_edges(rate, sign)),
    )


@law
def discrete(sizes: Any, probabilities: Any = None) -> Law:
    sizes = np.atleast_1d(numbers(sizes, "levy.sizes"))
    if sizes.ndim != 1:
        raise InputError(f"levy.sizes: expected a list of numbers, got shape {sizes.shape}.")
    if probabilities is None:
        probabilities = np.full(len(sizes), 1 / len(sizes))
    probabilities = np.atleast_1d(numbers(probabilities, "levy.probabilities"))
    if probabilities.shape != sizes.shape:
        raise InputError(f"levy.probabilities: expected one for each of {len(sizes)} sizes, got {probabilities.size}.")
    number(probabilities.min(), "levy.probabilities", 0)
    if abs(probabilities.sum() - 1) > 1e-6:
        raise InputError(f"levy.probabilities: must sum to 1, but they sum to {probabilities.sum():.7g}.")
    atoms, owner = np.unique(sizes[probabilities > 0], return_inverse=True)
    masses = np.bincount(owner, probabilities[probabilities > 0]) / probabilities.sum()
    steps = np.cumsum(masses)[:-1]
    few = len(atoms) <= EXACT_SUM_LIMIT
    return Law(
        partial(_of_atom, atoms, steps),
        lambda size: (atoms, masses) if few else two_sided_rule(atoms, masses, 2 * size // 3),
        chance=partial(_of_atom, masses, steps),
    )


@law
def bernoulli(a1: Any, a2: Any, p: Any) -> Law:
    p = number(p, "levy.p", 0, 1)
    return discrete([number(a1, "levy.a1"), number(a2, "levy.a2")], [p, 1 - p])


@law
def constant(size: Any) -> Law:
    return discrete([number(size, "levy.size")])
