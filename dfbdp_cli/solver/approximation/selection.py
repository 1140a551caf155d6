"""Choosing the features: candidates from the problem's functions, of which the novel ones are kept."""

from functools import partial

import jax
import numpy as np

from ...equation.jax_internals import compiled
from ...equation.problem import Equation
from ...equation.shapes import Function, HostRows, HostStates
from ..forward.stepper import Stepper
from .features import TREND_TERMS, Features, Frame, Recipe, Sources, raw_features
from .summaries import RESULT, Summariser

FEW_COORDINATES = 3  # up to here the network takes the whole state, and needs no help to find its structure
MOST_INPUTS = 20  # a fit's cost grows with the square of this
MOST_OF_A_KIND, MOST_CONTESTS = 6, 2  # from one function, so that a long formula leaves room for the others
SOFT_MAX_WIDTHS = (0.12, 0.3, 0.75)  # in deviations of the contestants: what diffusion makes of a max, soon and late
LOOKAHEADS = (0.0, 0.7, -0.7)  # in deviations: together they span the smoothed and shifted forms of a sum
MID_COURSE = 0.4  # of the horizon: novelty is judged at one time, so that a factor in t alone does not count
LEAST_NOVELTY = 1e-3  # the share of a candidate that the earlier ones must leave unexplained, well above rounding
LEAST_FORESEEN_NOVELTY = 0.02  # these cost a further evaluation of the terminal, so they must add more
ROUNDING = 1e-6  # of a value's size, in float32
LEAST_SCALE = 0.03  # of a feature's whole variation, or the misfit of its trend would swamp it
LEAST_LINEAR_SCALE = 0.3  # training starts are scattered about this far, also where the paths do not spread


def trend_and_scale(times: HostRows, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, a polynomial in t / T and the standard deviation about it, which is 0 if it is only rounding."""
    powers = np.vander(times / times.max(), TREND_TERMS, increasing=True)
    trend = np.linalg.lstsq(powers, table, rcond=ROUNDING)[0]
    scale = np.maximum((table - powers @ trend).std(axis=0), LEAST_SCALE * table.std(axis=0))
    return trend, np.where(scale > ROUNDING * np.abs(table).mean(axis=0), scale, 0)


def sources_of(equation: Equation, payoffs: dict[str, Function], shapes: dict[str, Function]) -> Sources:
    """Payoffs are functions of (t, x), and shapes of (t, x, y)."""
    sources = {name: Summariser(payoff, equation.d) for name, payoff in payoffs.items()}
    sources |= {name: Summariser(shape, equation.d, 0.0) for name, shape in shapes.items()}
    return sources | {"driver": Summariser(equation.driver, equation.d, 0.0, np.zeros(equation.d), 0.0)}


def _telling(sources: Sources, d: int) -> Sources:
    return {name: source for name, source in sources.items() if source.is_whole or d > FEW_COORDINATES}


def scalar_recipes(sources: Sources, d: int) -> list[Recipe]:
    """The kinks' arguments, then the reductions."""
    anatomies = {name: source.anatomy for name, source in _telling(sources, d).items()}
    kinks = [Recipe(name, place) for name, found in anatomies.items() for place in found.kinks[:MOST_OF_A_KIND]]
    sums = [Recipe(name, place) for name, found in anatomies.items() for place in found.reductions[:MOST_OF_A_KIND]]
    return kinks + sums


def _softened_recipes(sources: Sources, times: HostRows, states: HostStates) -> list[Recipe]:
    contests = [
        (name, place, sign)
        for name, source in _telling(sources, states.shape[1]).items()
        for place, sign in source.anatomy.contests[:MOST_CONTESTS]
    ]
    if not contests:
        return []
    values = compiled(jax.vmap(lambda t, x: [sources[name]([place], t, x)[0] for name, place, _ in contests]))
    scales = [float(np.std(np.asarray(value), axis=0).mean() + 1e-12) for value in values(times, states)]
    return [
        Recipe(name, place, softness=sign * scale * width)
        for (name, place, sign), scale in zip(contests, scales, strict=True)
        for width in SOFT_MAX_WIDTHS
    ]


def _candidates(sources: Sources, frame: Frame, times: HostRows, states: HostStates) -> list[Recipe]:
    terminal = sources["terminal"].anatomy
    sums = terminal.reductions[:MOST_OF_A_KIND] if frame.deviation.any() and not terminal.contests else []
    return [
        *scalar_recipes(sources, states.shape[1]),
        *_softened_recipes(sources, times, states),
        *(Recipe("terminal", place, lookahead=lookahead) for lookahead in LOOKAHEADS for place in sums),
        *(Recipe(name, RESULT) for name, source in sources.items() if source.is_whole),
    ]


def _novel(candidates: list[Recipe], columns: list[np.ndarray], linear: np.ndarray) -> list[int]:
    """The candidates that add something to those before them. A payoff needs no room in the hidden layers."""
    span = np.linalg.qr(np.column_stack([np.ones(len(linear)), linear]))[0]
    picks: list[int] = []
    for pick, (recipe, column) in enumerate(zip(candidates, columns, strict=True)):
        values = column.astype(float)
        novel = values - span @ (span.T @ values)
        share = LEAST_NOVELTY if recipe.lookahead is None else LEAST_FORESEEN_NOVELTY
        has_room = recipe.place == RESULT or linear.shape[1] + len(picks) < MOST_INPUTS
        if has_room and novel.std() > share * values.std() + ROUNDING * np.abs(values).mean():
            span = np.column_stack([span, novel / np.linalg.norm(novel)])
            picks.append(pick)
    return picks


def select_features(
    stepper: Stepper, sources: Sources, frame: Frame, times: HostRows, states: HostStates, summarise: bool
) -> Features:
    """Features that are standardised over this sample of (t, x)."""
    candidates, count = _candidates(sources, frame, times, states) if summarise else [], len(times)
    both_times = np.concatenate([times, np.full(count, MID_COURSE * stepper.equation.horizon)])
    sample = compiled(jax.vmap(partial(raw_features, stepper, sources, frame, candidates)))
    linear, cooked, coordinates = jax.device_get(sample(both_times, np.concatenate([states, states])))
    picks = _novel(candidates, [column[count:] for column in cooked], linear[count:])
    table = np.column_stack([linear, *(cooked[pick] for pick in picks), coordinates])[:count].astype(float)
    trend, scale = trend_and_scale(times, table)
    directions, recipes = len(frame.directions), tuple(candidates[pick] for pick in picks)
    scale = np.concatenate([np.maximum(scale[:directions], LEAST_LINEAR_SCALE), scale[directions:]])
    inputs = directions + sum(recipe.place != RESULT for recipe in recipes)
    return Features(stepper, sources, frame, recipes, trend, np.where(scale > 0, scale, 1), inputs)
