"""The views that a problem's functions offer, with their widths and sites measured along trial paths."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.problem import Equation
from ...equation.shapes import Function, HostRows, HostStates, Point, Scalar
from ...tracing.kernels import compiled, each_row
from ...tracing.program import Operation
from ...tracing.xla_options import Use
from ..forward.stepper import Stepper
from ..numerics import TINY
from .features import Sources
from .fronts import fronts
from .outline import EXTREMA, outline
from .softening import gap
from .summaries import RESULT, Summariser
from .views import COORDINATES, Frame, Payoff, Site, View

FEW_COORDINATES = 3  # up to here the network takes the whole state, and needs no help to find its structure
MOST_OF_A_KIND = 6  # from one function, so that a long formula leaves room for the others
MOST_TERMS = 4  # more are a sum over the coordinates, which tuning serves better
# Each view's rounding, in deviations of the kink's argument, and its lookahead. A softplus of width 0.58 is about what
# a normal law makes of one kink, and an extremum of many needs less. The shifts span the smoothed forms of a sum.
VIEWS = ((0.35, 0.0), (0.6, 0.7), (1.0, -0.7))
SHARPEST = 1e-4  # of the argument's range: a kink that no diffusion reaches stays a kink
MOST_TUNING = 640  # weights; a fit's cost grows with the square of their number
SAMPLE_NUMBERS = 2**21  # of a function's insides, over all the states that measure them


def _rules(equation: Equation) -> dict[str, Function]:
    """The functions of (t, x) that say which controls and choices there are."""
    bounds = equation.controls.varying if equation.controls else {}
    rules: dict[str, Function] = {f"controls.{name}.{side}": bound for (name, side), bound in bounds.items()}
    return rules | {f"{choice.key}.allowed": choice.allowed for _, choice in equation.choices if choice.allowed}


def _summed(rule: Function, t: Scalar, x: Point, y: Scalar) -> Scalar:
    value = rule(t, x)
    return value.reshape(()) if value.size == 1 else value.sum()


def sources_of(equation: Equation, payoffs: dict[str, Function], shapes: dict[str, Function]) -> Sources:
    """Payoffs are functions of (t, x), and shapes of (t, x, y)."""
    dates = {f"{choice.key}.{part}": event.dates for event, choice in equation.choices for part in ("value", "allowed")}
    dates |= {} if equation.stationary else {"terminal": np.array([equation.horizon])}
    insides = {name: Summariser(payoff, equation.d) for name, payoff in payoffs.items()}
    insides |= {name: Summariser(shape, equation.d, 0.0) for name, shape in shapes.items()}
    insides |= {key: Summariser(partial(_summed, rule), equation.d, 0.0) for key, rule in _rules(equation).items()}
    insides |= {"driver": Summariser(equation.driver, equation.d, 0.0, np.zeros(equation.d), 0.0)}
    sources = {name: Payoff(summariser, dates.get(name)) for name, summariser in insides.items()}
    return sources | {
        name: Payoff(Summariser(front, equation.d), None, True) for name, front in fronts(equation).items()
    }


def telling_places(source: Payoff, d: int) -> tuple[list[int], list[int]]:
    """The kinks' arguments, and the summaries."""
    found = outline(source.insides.anatomy)
    if source.is_front:
        return [], [RESULT]
    if not source.insides.is_whole and d <= FEW_COORDINATES:
        return [], []
    return found.thresholds[:MOST_OF_A_KIND], found.summaries[:MOST_OF_A_KIND]


def _payoffs(source: Payoff, inputs: tuple[int, ...]) -> tuple[int, ...]:
    """Values for the output layer alone: a payoff and, if it is a sum of a few terms, each of those."""
    if source.is_front or not source.insides.is_whole:
        return ()
    anatomy = source.insides.anatomy
    terms = [place for place in outline(anatomy).terms if anatomy.size(place) == 1 and place not in inputs]
    return RESULT, *(terms if 1 < len(terms) <= MOST_TERMS else ())


def _insides_at(
    stepper: Stepper, sources: Sources, wanted: dict[str, tuple[list[int], list[int]]], t: Scalar, x: Point, w: Point
) -> Any:
    """For each source its kinks' gaps and its sites' values, and how a whole horizon's diffusion moves them."""

    def of_source(name: str, x: Point) -> tuple[dict[int, Array], dict[int, Array]]:
        insides, (kinks, sites), gaps = sources[name].insides, wanted[name], {}
        numbers = [insides.anatomy.numbers[place] for place in kinks + sites]

        def step(operation: Operation, operands: list[Any]) -> Sequence[Any]:
            if operation.results[0] in numbers[: len(kinks)]:
                gaps[insides.anatomy.places[operation.results[0]]] = gap(operation, operands)
            return operation.apply(*operands)

        values = insides.anatomy.program.values(numbers, t, x, *insides.others, step=step)
        return gaps, dict(zip(sites, values[len(kinks) :], strict=True))

    move = stepper.equation.sigma.apply(stepper.equation.after(t), x, w) * jnp.sqrt(stepper.equation.horizon)
    return {name: jax.jvp(partial(of_source, name), (x,), (move,)) for name in wanted}


def _widths(source: Payoff, gaps: dict[int, Any], moves: dict[int, Any], alike: bool) -> dict[int, np.ndarray]:
    """For each kink that the paths cross: the deviation of its argument from diffusion alone, and in all."""
    anatomy, widths = source.insides.anatomy, {}
    kinds = {operation.results[0]: operation.name for operation in anatomy.program.operations if operation.results}
    for place, values in gaps.items():
        extremum, spread = kinds[anatomy.numbers[place]] in EXTREMA, values.std(axis=0)
        if spread.any() and (extremum or ((values > 0).any(axis=0) & (values <= 0).any(axis=0)).any()):
            diffusive = np.sqrt(np.mean(moves[place] ** 2, axis=0)) + SHARPEST * (spread + SHARPEST * spread.max())
            both = np.stack([diffusive, np.maximum(diffusive, spread)])
            widths[place] = both.reshape(2, -1).mean(axis=1) if extremum or alike else both
    return widths


def candidate_views(
    stepper: Stepper, sources: Sources, frame: Frame, times: HostRows, states: HostStates, alike: bool, tuned: bool
) -> list[View]:
    """If the coordinates are `alike`, so are the widths of their kinks."""
    d, outlines = stepper.equation.d, {name: outline(source.insides.anatomy) for name, source in sources.items()}
    inputs = {name: (*dict.fromkeys(sum(telling_places(source, d), [])),) for name, source in sources.items()}
    places = {name: inputs[name] + _payoffs(source, inputs[name]) for name, source in sources.items()}
    wanted = {name: (o.kinks, (o.arguments + o.terms) * tuned) for name, o in outlines.items() if places[name]}
    wanted |= {name: ([], []) for name, source in sources.items() if source.is_front}
    measured: dict[str, Any] = dict.fromkeys(wanted, [({}, {})] * 2)
    if size := sum(sources[name].insides.anatomy.size(p) for name, parts in wanted.items() for p in sum(parts, [])):
        every = slice(None, None, 2 ** int(np.log2(1 + min(len(times) * size // SAMPLE_NUMBERS, len(times) // 64))))
        normals = np.random.default_rng(0).normal(size=states[every].shape)
        found = compiled(each_row(partial(_insides_at, stepper, sources, wanted)), Use.ONCE)(
            times[every], states[every], normals
        )
        measured = jax.tree.map(lambda values: np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0), found)
    views = []
    for name, (found, source) in ((name, (outlines[name], sources[name])) for name in wanted):
        (gaps, values), (moves, _) = measured[name]
        widths = _widths(source, gaps, moves, alike)
        sites = (
            {COORDINATES: Site(np.zeros(d), frame.deviation + TINY**0.25, 3 if 6 * d <= MOST_TUNING else 2)}
            if tuned
            else {}
        )
        for place, sample in sorted(values.items()):
            is_argument = place in found.arguments
            sites[place] = Site(is_argument * sample.mean(0), sample.std(0) + TINY**0.25, 1 + is_argument)
        # One tuned view of a smooth function can take any of the forms that several fixed ones span.
        several = source.dates is not None and (not tuned or widths.keys() & set(found.felt))
        for index, (softness, lookahead) in enumerate(VIEWS[: None if several else 1]):
            own = {place: softness * width[min(index, 1)] for place, width in widths.items()}
            views.append(View(name, places[name], len(inputs[name]), lookahead, own, sites))
    return views


def along_ridge(views: list[View], frame: Frame, ends: HostStates) -> list[View]:
    """Where u varies along the frame's directions alone, a lookahead counts in their deviations at the paths' ends.

    A deviation in each of d coordinates would move their sum by up to √d of its own, far past all that u sees.
    """
    own = np.linalg.norm((ends @ frame.directions.T).std(axis=0))
    share = min(1.0, float(own / (np.linalg.norm(frame.directions @ frame.deviation) + TINY)))
    return [view._replace(lookahead=share * view.lookahead) for view in views]


def carried_views(sources: Sources, views: list[View], legs: int) -> list[View]:
    """For each payoff with a date, a view from where the drift's flow leads. All of it enters the hidden layers."""
    first = {view.source: view for view in reversed(views) if sources[view.source].dates is not None}
    return [view._replace(inputs=len(view.places), sites={}, legs=legs) for view in first.values()]


def within_budget(sources: Sources, views: list[View]) -> list[View]:
    """With only the kinks and sites that reach a view's places, and as many of the sites as a fit can afford."""
    room, kept = MOST_TUNING, []
    for view in views:
        anatomy, sites = sources[view.source].insides.anatomy, {}
        numbers = [anatomy.numbers[place] for place in view.places]
        needed = anatomy.program.needed(numbers)
        inner = set().union(*(anatomy.program.needed([number]) - {number} for number in numbers))
        for place, site in view.sites.items():
            if anatomy.numbers[place] in inner and site.weights <= room:
                sites[place], room = site, room - site.weights
        widths = {place: width for place, width in view.widths.items() if anatomy.numbers[place] in needed}
        kept.append(view._replace(widths=widths, sites=sites))
    return kept
