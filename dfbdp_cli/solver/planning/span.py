"""The time scale of a stationary problem, from how its trial paths die out or are discounted."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.errors import InputError
from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar
from ...equation.stationary import LIVES
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.noise import key_for
from ..forward.simulation import Simulation
from ..forward.stepper import Stepper
from ..numerics import finite_or_zero
from ..runtime.batch import Batch
from ..step.constraint import Constraint
from .soundness import sound_trial

MOST_TRIES, LEAP = 12, 8  # a span that shows no decay yet grows by that factor
SHORTEST = 1e-3  # of the first span: paths that break down even so are not merely too long
NEAR = 1.6  # a ratio of spans; the rough solves refine it
NO_CHANGE = 1e-6  # of a weight: what rounding may make of none
FADED = 0.7  # of the weight, over the second half of the paths; if more is left, some of them last for ever
EXPLOSION = 5  # the growth of the paths' spread as the time doubles, which no power of it below the square gives
MOST_WEIGHT = 1e3  # a driver that has multiplied a path's weight by this shows its time scale well enough
STEADY_AGE = 0.3  # of the span. A steady loss of weight gives a third, and so tells nothing of when it ends


def age(amounts: np.ndarray, h: float) -> float:
    """The time in which an amount for each step decays by e. A burst at the start, as beside a wall, hardly counts."""
    times = h * (np.arange(len(amounts)) + 0.5)
    return float(amounts @ times**2 / (2 * amounts @ times))


def _growth(equation: Equation, x: Point) -> Scalar:
    return finite_or_zero(jax.grad(equation.driver, 2)(0.0, x, equation.terminal(x), jnp.zeros_like(x), 0.0))


def _weights_and_spreads(simulation: Simulation, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """At each time, of paths from x0."""
    stepper, equation = simulation.stepper, simulation.stepper.equation
    x, h = simulation.batch.rows(np.tile(equation.x0, (simulation.batch.width, 1))), equation.horizon / steps
    growth, weight = compiled(each_row(partial(_growth, equation)), Use.ONCE), np.ones(len(x))
    weights, spreads = [1.0], [0.0]
    for i in range(steps):
        weight *= np.exp(h * np.asarray(growth(x), float))
        x, surviving, _ = simulation.untilted(key_for(i), 0.0, h, x)
        weight = np.nan_to_num(weight * np.asarray(surviving, float))
        weights.append(min(weight.mean(), MOST_WEIGHT))
        spreads.append(float(np.linalg.norm(stepper.host_coordinates(np.asarray(x)).std(axis=0))))
    return np.array(weights), np.array(spreads)


def _explosion(spreads: np.ndarray) -> int | None:
    """The first step by which the spread has grown faster than any small power of the time."""
    later = spreads[2::2]
    earlier = spreads[1 : len(later) + 1]
    explodes = ~(later <= EXPLOSION * earlier) & (earlier > 0)
    return 2 * int(explodes.argmax() + 1) if explodes.any() else None


def _wanted(weights: np.ndarray, spreads: np.ndarray, span: float) -> tuple[float, bool]:
    """A better span, and whether nothing would be learnt from trying it."""
    h, changes = span / (len(weights) - 1), np.abs(np.diff(weights))
    if weights.max() == MOST_WEIGHT:
        return h * float(weights.argmax()) / 2, True
    wanted = LIVES * age(changes, h) if changes.sum() > NO_CHANGE else span
    if step := _explosion(spreads):  # no scale would describe such paths, and the best controls may well hold them
        return min(wanted, h * step), True
    if wanted > LIVES * STEADY_AGE * span:
        return LEAP * span, False
    return wanted, wanted > span / NEAR


def _tried(
    equation: Equation, logarithmic: np.ndarray, batch: Batch, may_split: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    equation = equation.but(sources=equation.sources.tamed()) if equation.sources.are_heavy else equation
    sound = sound_trial(Simulation(Stepper(equation, logarithmic), batch), Constraint(equation), [], None, may_split)
    return *_weights_and_spreads(sound.simulation, sound.steps), sound.found.drift_stiffness


def with_span(equation: Equation, logarithmic: np.ndarray, batch: Batch, may_split: bool) -> Equation:
    tried = span = equation.horizon
    fades, pull = False, 0.0
    for _ in range(MOST_TRIES):
        try:
            weights, spreads, pull = _tried(equation.spanning(tried), logarithmic, batch, may_split)
        except InputError:  # the pilot reports it, unless it came of too long a try
            if tried > SHORTEST * equation.horizon and tried <= span:
                tried = span = tried / LEAP
                continue
            break
        half, last = weights[len(weights) // 2], weights[-1]
        if equation.domain and np.ptp(weights) <= NO_CHANGE and not _explosion(spreads):  # the wall may be far away
            tried *= LEAP
            continue
        # A discount fades in the end, however short the span has to be. So may weights that a first guess lets grow.
        fades = bool((equation.reads_y and abs(1 - last) > NO_CHANGE) or last <= FADED * half)
        span, (tried, is_final) = tried, _wanted(weights, spreads, tried)
        if is_final:
            span = tried
            break
    return equation.spanning(span).guessed(fades / (LIVES / span + pull))
