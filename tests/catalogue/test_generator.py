"""The generator of random problems: its pricers against second methods, and its files against its references."""

import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[2]))  # an installed package has no top-level `problems`

from problems import american, fourier  # noqa: E402
from problems.finite_differences import Line, extrapolated  # noqa: E402
from tests.benchmarks.generator import references  # noqa: E402
from tests.benchmarks.generator.choices import Dice  # noqa: E402
from tests.benchmarks.generator.factor import Factor  # noqa: E402
from tests.benchmarks.generator.families import CYCLE, affine, draw, exits, family_of  # noqa: E402
from tests.benchmarks.generator.payoffs import payoff  # noqa: E402
from tests.benchmarks.generator.reading import Reading  # noqa: E402


def markets(count, **options):
    factors = (Factor(Dice(7, index), **options) for index in range(10 * count))
    return [factor for factor in factors if factor.market][:count]


def on_a_line(T, start, low, high, terminal, drift, variance, discount=lambda s: 0.0, **more):
    fields = [lambda t, s, field=field: field(s) for field in (drift, variance, discount)]
    return extrapolated(Line(T, start, low, high, terminal, *fields, **more), 400, 50)[0]


def test_the_stored_references_are_current_and_sharp():
    problems = [draw(*key) for key in references.STORED]
    assert {references.digest(problem) for problem in problems} == set(references.stored()), "run with --store"
    assert np.mean([error < 1e-4 * abs(value) for value, error in references.stored().values()]) > 0.97
    for index in range(len(CYCLE)):
        value, uncertainty = references.reference(problems[index])
        if family_of(index) != "monte_carlo":
            assert problems[index].price()[0] == pytest.approx(value, abs=uncertainty)


def test_convolution_matches_fourier_inversion():
    for factor in markets(25, dimensions=(1,), jumps=1, curved=0, pure_jumps=0.5):
        claim, T = payoff(factor, "call"), factor.T
        spot, vol = np.array(factor.x0) * np.exp(-factor.q * T), np.sqrt(factor.variance(0))
        expected = fourier.call(1, T, spot, factor.levy, factor.rate.at(0), vol, claim.params["strike"])
        value, uncertainty = factor.convolved(claim.at)
        assert value == pytest.approx(expected, abs=uncertainty + 1e-6 * value)


@pytest.mark.parametrize("index", range(6))
def test_finite_differences_match_convolution_with_dates_jumps_and_curves(index):
    factor = Factor(Dice(8, index), jumps=0.8, curved=0.8, for_line=True)
    claim = payoff(factor, "put", "straddle", "butterfly")
    events = [(factor.T * share, lambda s, after: np.maximum(after, claim.at(s))) for share in (0.3, 0.7)]
    shift = 0.3 * factor.deviation / factor.T
    moving = [(t, lambda s, after, t=t, rule=rule: rule(s + shift * t, after)) for t, rule in events]
    value, _ = extrapolated(factor.line(claim.at, shift, events=moving), 600, 40)
    assert value == pytest.approx(factor.convolved(claim.at, events)[0], rel=1e-4)


def test_an_obstacle_matches_fourier_time_stepping():
    for factor in markets(2, dimensions=(1,), jumps=1, curved=0, for_line=True):
        factor.q, claim = 0.0, payoff(factor, "put")
        market = factor.rate.at(0), factor.vol.at(0), claim.params["strike"]
        value, _ = extrapolated(factor.line(claim.at, obstacle=lambda t, s, claim=claim: claim.at(s)), 800, 60)
        assert value == pytest.approx(american.put(1, factor.T, np.array(factor.x0), factor.levy, *market), rel=1e-4)


def test_a_call_always_borrows():
    (factor,) = markets(1, dimensions=(1,), jumps=0, curved=0)
    claim, premium = payoff(factor, "call"), 0.3 * factor.deviation / factor.T
    value, _ = extrapolated(factor.line(claim.at, driver=lambda u, slope: premium * np.maximum(slope - u, 0)), 400, 40)
    dearer = factor.convolved(
        claim.at, transition=lambda a, b, u: factor.transition(a, b, u) + (b - a) * premium * (1j * u - 1)
    )
    assert value == pytest.approx(dearer[0], rel=1e-5)


def test_exit_formulas_match_finite_differences():
    absorbed = {"terminal": np.ones_like, "outside": lambda t, s: 0.0, "variance": lambda s: 0.1}
    survival = on_a_line(1, 0.4, 0, 1, drift=lambda s: 0.2, **absorbed)
    assert exits.interval_survival(0.4, 0.2, 0.1) == pytest.approx(survival, rel=1e-6)
    survival = on_a_line(1, 0.4, 0, 3, drift=lambda s: -0.2, **absorbed)
    assert 1 - exits.hit_chance(0.4, -0.2, 0.1) == pytest.approx(survival, rel=1e-6)
    for d in (3, 7):  # the radius never reaches the inner end
        survival = on_a_line(1, 0.4, 0, 1, drift=lambda s, d=d: 0.05 * (d - 1) / s, **absorbed)
        assert exits.ball_modes(d, 0.4, 0.1)[0].sum() == pytest.approx(survival, rel=1e-5)


def test_cir_and_cev_match_finite_differences():
    bond = on_a_line(5, 0.04, 0, 0.6, np.ones_like, lambda s: 0.05 - s, lambda s: 0.01 * s, lambda s: s)
    assert affine.cir_bond(5, 0.04, 1, 0.05, 0.1) == pytest.approx(bond, rel=1e-5)
    coefficients = lambda s: 0.03 * s, lambda s: 0.25 * s**0.6, lambda s: 0.03
    call = on_a_line(2, 1, 0, 10, lambda s: np.maximum(s - 1.1, 0), *coefficients)
    assert affine.cev_call(2, 1, 0.03, 1.1, 0.5, 0.3) == pytest.approx(call, rel=1e-5)


@pytest.mark.parametrize(("seed", "index"), [*((0, index) for index in range(24)), (0, 32), (0, 33), (1, 117)])
def test_a_file_states_the_equation_that_its_reference_solves(seed, index):
    problem = draw(seed, index)
    file, value = problem.file, references.reference(problem)[0]
    if family_of(index) == "cole_hopf":  # the reading cannot find z, but the transform needs none
        value = np.exp(-file["problem"]["params"]["a"] * value)
        file["problem"] |= {"driver": 0, "terminal": f"exp(-a * ({file['problem']['terminal']}))"}
    estimate, error = Reading(file, 16_000 // max(file["d"], 2), 32).solve()
    assert estimate == pytest.approx(value, abs=3.5 * error + 0.01 * value)


def test_a_factor_states_the_start_and_the_noise_that_its_pricers_use():
    for index in range(80):
        factor = Factor(Dice(9, index), dimensions=(1, 2, 5), jumps=0.8, pure_jumps=0.5)
        reading = Reading(factor.file({}), paths=1, steps=1)
        assert reading.scalar(factor.spot, x=reading.x0) == pytest.approx(
            factor.price(factor.start), rel=1e-9, abs=1e-9
        )
        loadings = reading.sigma(0.0, reading.x0) / (reading.x0[:, None] if factor.market else factor.unit)
        assert np.sum(loadings.mean(axis=0) ** 2) == pytest.approx(factor.variance(0.0))
