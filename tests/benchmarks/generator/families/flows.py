"""Drifts that turn, stretch or relax the state many times within the horizon."""

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm

from problems.levy import exponent

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy

# Formulas that NumPy reads too, for a state [coordinate, path].
FIELDS = {
    "Lorenz-96": "(roll(x, -1) - roll(x, 2)) * roll(x, 1) - x + force",
    "van der Pol": ["x[1]", "force * (1 - x[0]**2) * x[1] - x[0]"],
    "Duffing": ["x[1]", "force * (x[0] - x[0]**3) - x[1] / 2"],
}
PAIRS, STEPS = 2**15, 64


def draw(dice):
    return dice.pick(linear, linear, ring, oscillator)(dice)


def linear(dice):
    """X_T has a characteristic function, so a wave's mean is known."""
    d, T = dice.pick(2, 3, 5, 10, 20), dice.horizon()
    axes, spin = np.linalg.qr(dice.rng.standard_normal((d, d)))[0], dice.rng.standard_normal((d, d)) / np.sqrt(d)
    rates = np.geomspace(0.3, dice.scale(3, 100), d)
    A = np.array(tidy((dice.scale(1, 6) * (spin - spin.T) - axes * rates @ axes.T) / T, 4))
    sigma, x0 = tidy(dice.between(0.5, 1.2) / np.sqrt(T)), np.array(dice.between(-2, 2, d))
    k = np.array(tidy(1.5 * dice.rng.standard_normal(d) / np.sqrt(d)))
    levy = dice.law(T, 1.0, FINITE_LAWS, ("independent",)) if dice.chance(0.5) else NO_JUMPS

    def rate(t):
        carried = k @ expm(t * A)
        return np.sum(exponent(levy, carried) - (sigma * carried) ** 2 / 2)

    def price():
        total, uncertainty = quad(rate, 0, T, complex_func=True, limit=200)
        return 2 + np.exp(1j * k @ expm(T * A) @ x0 + total).real, abs(uncertainty) + 1e-9

    keys = {"horizon": T, "x0": x0.tolist(), "params": {"A": A.tolist(), "k": k.tolist(), "sigma": sigma}}
    file = problem_file(d, "euler", levy, **keys, drift="A @ x", diffusion="sigma", terminal="2 + cos(dot(k, x))")
    return Draw(f"linear, stiffness {rates[-1]:.0f}, {levy['law']}, T {T:g}", file, price)


def field_of(name, force):
    names = {"force": force, "roll": lambda x, shift: np.roll(x, shift, axis=0)}
    code = compile(str(FIELDS[name]).replace("'", ""), name, "eval")
    return lambda x: np.asarray(eval(code, names | {"x": x}))


def flowed(field, x, h):
    """One step of Runge and Kutta's."""
    first = field(x)
    second = field(x + h / 2 * first)
    third = field(x + h / 2 * second)
    return x + h / 6 * (first + 2 * second + 2 * third + field(x + h * third))


def simulated(field, T, x0, sigma, payoff, pairs=PAIRS):
    """E payoff(X_T) and its uncertainty, from mirrored paths of split steps on two grids that share their noise."""
    rng, h = np.random.default_rng(0), T / STEPS
    fine = coarse = np.repeat(np.array(x0, float)[:, None], 2 * pairs, axis=1)

    def split_step(x, h, normals):
        return flowed(field, flowed(field, x, h / 2) + np.reshape(sigma, (-1, 1)) * np.sqrt(h) * normals, h / 2)

    for _ in range(STEPS // 2):
        normals = rng.standard_normal((2, len(x0), pairs))
        first, second = np.concatenate([normals, -normals], axis=2)
        fine = split_step(split_step(fine, h, first), h, second)
        coarse = split_step(coarse, 2 * h, (first + second) / np.sqrt(2))
    correction = (payoff(fine) - payoff(coarse)) / 3
    values = (payoff(fine) + correction).reshape(2, pairs).mean(axis=0)
    return values.mean(), 2 * values.std() / np.sqrt(pairs) + abs(correction.mean()) / 4


def _nonlinear(name, force, T, x0, sigma, level):
    def price():
        return simulated(field_of(name, force), T, x0, sigma, lambda x: level + x[0])

    keys = {"horizon": T, "x0": x0, "params": {"force": force, "level": level}, "drift": FIELDS[name]}
    return Draw(
        f"{name}, T {T:g}", problem_file(len(x0), "euler", **keys, diffusion=sigma, terminal="level + x[0]"), price
    )


def ring(dice):
    d, force = dice.pick(5, 8, 12, 20), dice.between(5, 8)
    return _nonlinear("Lorenz-96", force, dice.between(0.4, 0.9), dice.between(-3, 7, d), dice.between(0.2, 0.5), 10)


def oscillator(dice):
    """The noise is a force, so the position has none of its own."""
    name, x0 = dice.pick("van der Pol", "Duffing"), dice.between(-1.8, 1.8, 2)
    return _nonlinear(name, dice.between(1, 3), dice.between(2, 4), x0, [0, dice.between(0.15, 0.4)], 4)
