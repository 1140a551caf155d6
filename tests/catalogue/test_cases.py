"""Where the references in tests/benchmarks/cases come from."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import integrate, stats

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))  # an installed package has no top-level `problems`

from problems import barrier, bates, fourier  # noqa: E402
from problems.black_scholes import lognormal_call  # noqa: E402
from problems.levy import convexity, exponent  # noqa: E402
from tests.benchmarks.generator.choices import NO_JUMPS  # noqa: E402
from tests.benchmarks.generator.families.affine import cev_call, cir_bond  # noqa: E402

SPOT = np.array([100.0])


def call(discount, variance):
    return lognormal_call(100.0, 100 * np.exp(-discount), variance)


def touch(T, spot, r, q, vol, level):
    """The discounted density of the first passage, integrated over log time."""
    gap, drift = np.log(level / spot), r - q - vol**2 / 2

    def density(t):
        return abs(gap) * stats.norm.pdf(gap, drift * t, vol * np.sqrt(t)) * np.exp(-r * t)

    return integrate.quad(lambda s: density(np.exp(s)), -15, np.log(T))[0]


def perpetual_call(r, q, vol):
    """At the money. The drift settles the matter within weeks, so the horizon plays no part."""
    power = np.roots([vol**2 / 2, r - q - vol**2 / 2, -r]).max()
    return 100 / (power - 1) * (1 - 1 / power) ** power


def jump_size_break():
    early, late = ({"law": "normal", "intensity": 2, "mean": -0.04 * k, "std": 0.05 * k} for k in (1, 3))

    def whole(u):
        jumps = sum(h * (exponent(law, u) - 1j * u * convexity(law)) for h, law in ((0.43, early), (0.57, late)))
        return jumps - 0.15**2 * u * (u + 1j) / 2

    return fourier.invert(whole, 1, 100, NO_JUMPS, 0.03, 100)


def steep_cone():
    squares = np.linspace(0, 60, 60_001)
    return -np.log(np.trapezoid(stats.ncx2(10, 10).pdf(squares) * np.exp(-10 * np.sqrt(1 + squares)), squares)) / 10


def nig_short_put():
    levy = {"law": "nig", "alpha": 11, "beta": -4, "delta": 0.35}
    return fourier.pure_jump_call(1, 0.3, SPOT, levy, 0.04, 95) - 100 + 95 * np.exp(-0.04 * 0.3)


ORIGINS = {
    "rate_pulse": lambda: call(0.03 + 100 * 2e-4 * np.sqrt(np.pi), 0.2**2),
    "hour_of_income": lambda: call(0.04, 0.25**2) - 100 + 100 * np.exp(-0.04) + 2,
    "jump_size_break": jump_size_break,
    "weekends": lambda: call(0.03 * 45 / 365, (33 * 0.3**2 + 12 * 0.05**2) / 365),
    "american_digital_put": lambda: 15 * touch(0.5, 112, 0.06, 0.02, 0.3, 100),
    "capped_call": lambda: barrier.up_out_call(1, 1, SPOT, NO_JUMPS, 0.05, 0, 0.25, 100, 120, 20),
    "near_touch": lambda: touch(2, 99.5, 0.03, 0.05, 0.15, 100),
    "one_touch": lambda: touch(1, 90, 0.04, 0, 0.2, 100),
    "drifting_call": lambda: perpetual_call(0.01, 0.07, 0.004),
    "frozen_barrier": lambda: barrier.down_out_call(1, 1, SPOT, NO_JUMPS, 0.05, 0, 0.25, 100, 90, 0),
    "cir_bond": lambda: cir_bond(10, 0.03, 0.3, 0.05, 0.35),
    "cev_absorbed": lambda: cev_call(5, 100, 0.02, 100, 0.45, 0.4) - 100 + 100 * np.exp(-0.1),
    "heston_matrix": lambda: bates.call(2, 2, np.array([100, 0.05]), NO_JUMPS, 0.02, 105, 1.2, 0.06, 0.7, -0.6),
    "heston_long": lambda: bates.call(2, 10, np.array([100, 0.16]), NO_JUMPS, 0, 200, 1, 0.16, 2, -0.8),
    "steep_cone": steep_cone,
    "nig_short_put": nig_short_put,
}


@pytest.mark.parametrize("name", ORIGINS)
def test_a_case_states_its_reference(name):
    file = yaml.safe_load((ROOT / "tests" / "benchmarks" / "cases" / f"{name}.yaml").read_text())
    assert file["problem"]["reference"] == pytest.approx(ORIGINS[name](), rel=2e-6)
