"""A price with one more factor v, an intensity or a variance, whose joint transform is exp(a + b v)."""

from collections.abc import Callable

import numpy as np

from .levy import Array
from .transform import Transform, european, normal_marks

Slopes = Callable[[Array, Array], tuple[Array, Array]]  # from (s, b) to the derivatives of a and b in the time left


def riccati(slopes: Slopes, T: float, start: float) -> Transform:
    """The transform at v(0) = start."""
    from scipy.integrate import solve_ivp

    def transform(s: Array) -> Array:
        def field(_: float, state: Array) -> Array:
            return np.concatenate(slopes(s, state[len(s) :]))

        found = solve_ivp(field, (0, T), np.zeros(2 * len(s), complex), "DOP853", rtol=1e-9, atol=1e-11)
        a, b = np.split(found.y[:, -1], 2)
        return np.exp(a + b * start)

    return transform


def hawkes(vol: float, kappa: float, theta: float, excitation: float, marks: Transform, boost: float = 0) -> Slopes:
    """v is the intensity. `boost` is the driver's coefficient of B, which adds jumps with no compensator."""
    growth = marks(np.ones(1)) - 1

    def slopes(s: Array, b: Array) -> tuple[Array, Array]:
        jumps = (1 + boost) * (marks(s) * np.exp(excitation * b) - 1) - s * growth
        return vol**2 * s * (s - 1) / 2 + kappa * theta * b, jumps - kappa * b

    return slopes


def svcj(
    kappa: float, theta: float, xi: float, rho: float, rate: float, size: float, shift: float, lean: float
) -> Slopes:
    """v is Heston's variance. It jumps by an exponential J with mean `size`, and log S by shift + lean · J."""
    growth = np.exp(shift) / (1 - size * lean) - 1

    def slopes(s: Array, b: Array) -> tuple[Array, Array]:
        jumps = np.exp(s * shift) / (1 - size * (lean * s + b)) - 1 - s * growth
        return kappa * theta * b + rate * jumps, s * (s - 1) / 2 + (rho * xi * s - kappa) * b + (xi * b) ** 2 / 2

    return slopes


def hawkes_call(
    d: int,
    T: float,
    x0: Array,
    r: float,
    vol: float,
    strike: float,
    kappa: float,
    theta: float,
    excitation: float,
    jump_mean: float,
    jump_std: float,
) -> float | None:
    """The call at x0 = (price, intensity)."""
    if d != 2 or min(x0[1], kappa, theta, excitation) < 0:
        return None
    transform = riccati(hawkes(vol, kappa, theta, excitation, normal_marks(jump_mean, jump_std)), T, x0[1])
    return european(transform, x0[0], strike * np.exp(-r * T), abs(vol) * np.sqrt(T), call=True)


def svcj_call(
    d: int,
    T: float,
    x0: Array,
    r: float,
    strike: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
    jump_rate: float,
    variance_jump: float,
    shift: float,
    lean: float,
) -> float | None:
    """The call at x0 = (price, variance)."""
    if d != 2 or min(x0[1], kappa, theta) < 0 or variance_jump * lean >= 1:
        return None
    transform = riccati(svcj(kappa, theta, xi, rho, jump_rate, variance_jump, shift, lean), T, x0[1])
    return european(transform, x0[0], strike * np.exp(-r * T), np.sqrt(T * (x0[1] + theta) / 2), call=True)
