"""Counts whose jumps come faster as they grow. On a large enough lattice, the equation is a linear system of ODEs."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from ..choices import Draw, problem_file, tidy

NAMES = {"where": np.where, "exp": np.exp, "maximum": np.maximum, "log": np.log}


def on_a_lattice(T, x0, reactions, terminal, params, room):
    """E terminal(X_T). `reactions` holds pairs of a change and its intensity, and no count passes its `room`."""
    shape = np.array(room) + 1
    x = np.indices(shape).reshape(len(shape), -1)
    names, generator = NAMES | params | {"x": x.astype(float)}, 0
    for change, intensity in reactions:
        landed = np.ravel_multi_index(x + np.array(change)[:, None], shape, mode="clip")
        rates = eval(intensity, names) + np.zeros(len(landed))
        moves = sparse.csr_array((rates, (np.arange(len(landed)), landed)), (len(landed),) * 2)
        generator = generator + moves - sparse.diags_array(rates)
    return float(expm_multiply(T * generator, 1.0 * eval(terminal, names))[np.ravel_multi_index(x0, shape)])


def branching(dice, T):
    birth = dice.between(4, 8)
    params = {"birth": tidy(birth / T), "death": tidy((birth - dice.between(1, 3.5)) / T)}
    reactions = [([1], "birth * x[0]"), ([-1], "death * x[0]")]
    terminal = dice.pick("where(x[0] < 0.5, 1, 0)", "exp(-x[0] / 10)", "log(1 + x[0])")
    return "birth and death", [dice.pick(1, 1, 2, 3)], reactions, terminal, params, [800]


def logistic(dice, T):
    params = {"birth": tidy(dice.between(4, 9) / T), "death": tidy(dice.between(0.5, 2) / T)}
    params["capacity"] = dice.pick(30, 60, 150)
    reactions = [([1], "birth * x[0]"), ([-1], "x[0] * (death + birth * x[0] / capacity)")]
    return "logistic growth", [dice.pick(1, 2, 5)], reactions, "x[0]", params, [2 * params["capacity"]]


def epidemic(dice, T):
    people, ill = dice.pick(30, 50, 80), dice.pick(1, 2, 4)
    params = {"contact": tidy(dice.between(5, 10) / T / people), "recovery": tidy(dice.between(1.5, 3.5) / T)}
    reactions = [([-1, 1], "contact * x[0] * x[1]"), ([0, -1], "recovery * x[1]")]
    return "epidemic", [people - ill, ill], reactions, f"{people} - x[0]", params, [people, people]


def draw(dice):
    T = dice.horizon()
    name, x0, reactions, terminal, params, room = dice.pick(branching, branching, logistic, epidemic)(dice, T)
    unit_jump = {"law": "constant", "size": 1, "compensated": False}
    sources = {
        f"reaction{index}": unit_jump | {"intensity": intensity, "jump": change}
        for index, (change, intensity) in enumerate(reactions)
    }

    def price():
        small, large = (on_a_lattice(T, x0, reactions, terminal, params, np.multiply(room, n)) for n in (1, 2))
        return large, abs(large - small) + 1e-9 * abs(large)

    file = problem_file(len(x0), "euler", horizon=T, x0=x0, params=params, sources=sources, terminal=terminal)
    return Draw(f"{name}, T {T:g}", file, price)
