"""The backward induction, shared by all schemes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ...tracing.precision import working_dtype
from ..approximation.model import Layer
from ..forward.noise import key_for
from ..forward.simulation import Scatter, backwards
from ..grid import Grid
from ..runtime.journal import Journal
from ..schemes.base import Scheme, State, Step
from .breakdown import breakdown
from .proposal import Proposal

START, PATHS, STEPS, WEIGHTS, CHECK, POOL, FORKS, AGES = range(8)  # labels of a level's random streams
# A stationary problem keeps one network, which holds the noise of its last few fits. Those get more draws.
POLISHED_STEPS, POLISHING = 3, 8
FAST_OPENING = 0.01  # of the horizon: by then paths have spread a tenth, well inside the scattered starts


class Record(NamedTuple):
    """How a step's training went."""

    loss: Any = 0
    iterations: Any = 0
    low: Any = 0  # the range of the states, then of the features
    high: Any = 0
    least: Any = 0  # of u there
    most: Any = 0


@dataclass
class Level:
    """The networks trained on one grid. The last layer stands for the terminal condition."""

    grid: Grid
    layers: list[Layer]
    records: list[Record]
    lengths: np.ndarray  # of the step on which each layer was trained
    preferences: Any = None  # of the check's paths, among the branches of a choice at t = 0

    @property
    def losses(self) -> np.ndarray:
        return np.array([record.loss for record in self.records])

    def thinned(self) -> "Level":
        """The same networks on the next coarser grid."""
        return self.on(self.grid.coarsened())

    def lasting(self, grid: Grid) -> "Level":
        """Of a stationary problem: its first networks at all times of a grid with steps of that length."""
        if not self.layers:
            return replace(self, grid=grid)
        layers, lengths = [self.layers[0]] * grid.steps + self.layers[-1:], np.full(grid.steps + 1, self.lengths[0])
        return Level(grid, layers, self.records[:1] * grid.steps, lengths)

    def on(self, grid: Grid) -> "Level":
        """For a grid of some of its times."""
        kept = grid.places_in(self.grid)
        records = [self.records[i - 1] for i in kept[1:]]  # of the steps that end where the new ones do
        return Level(grid, [self.layers[i] for i in kept], records, self.lengths[kept], self.preferences)


def _train_step(scheme: Scheme, state: State, step: Step) -> tuple[State, Record]:
    """The step's one transfer to the host: its checkpoint."""
    fitted = jax.device_get(scheme.step(scheme.batch.everywhere(state), step))
    layer = fitted.state.layer._replace(u=fitted.state.layer.u.pinned_over(step.interval.h))
    return fitted.state._replace(layer=layer), Record(fitted.loss, np.sum(fitted.iterations), *fitted.visited)


def _initial(scheme: Scheme, labels: tuple[int, ...]) -> State:
    state = scheme.initial(np.random.default_rng(key_for(*labels, WEIGHTS)))
    if scheme.plan.rough_obstacle:
        state = state._replace(layer=state.layer._replace(u=state.layer.u._replace(pinning=np.zeros(2))))
    return jax.tree.map(lambda array: array if array.dtype == bool else array.astype(working_dtype()), state)


def terminal_level(scheme: Scheme, grid: Grid) -> Level:
    """Every layer stands for the terminal condition, under which nothing limits a control."""
    layer = _initial(scheme, ()).layer
    if trust_region := layer.trust_region:
        span = np.full_like(trust_region.span, scheme.plan.grid.longest_step)
        layer = layer._replace(
            trust_region=trust_region._replace(reach=np.full_like(trust_region.reach, np.inf), span=span)
        )
    return Level(grid, [layer] * len(grid.times), [], np.zeros(len(grid.times)))


def rehearsed_level(scheme: Scheme, scatter: Scatter) -> Level:
    """One step of training, for a rehearsal, and a level of the right shapes."""
    grid, state, batch = scheme.plan.grid, _initial(scheme, ()), scheme.batch
    x = batch.split(np.zeros((batch.paths, scheme.model.equation.d)))
    state, record = _train_step(scheme, state, Step((), scheme.intervals(grid)[-1], x, False, 1))
    scheme.one_step.simulation.start((), scatter, 0.0)
    return Level(grid, [state.layer] * len(grid.times), [record] * grid.steps, np.zeros(len(grid.times)))


def train_level(
    scheme: Scheme,
    scatter: Scatter,
    grid: Grid,
    labels: tuple[int, ...],
    journal: Journal,
    proposal: Proposal | None = None,
    template: Level | None = None,
    end: Layer | None = None,
    is_kept: bool = False,
) -> Level:
    """A template holds networks of a finer solve at these times, from which the fits start.

    The networks of an `end` take the place of the terminal value. If `is_kept`, those of t = 0 are the solution.
    """
    simulation, steps = scheme.one_step.simulation, grid.steps
    state = _initial(scheme, labels)
    state = state._replace(layer=end or state.layer)
    layers, records = [state.layer], []
    # Where the first steps are far shorter than the horizon, half of the paths stay at their scale.
    opens_fast = grid.times[grid.kinds > 0][1] < FAST_OPENING * grid.times[-1]
    start = scheme.starts((*labels, START), scatter, scheme.scatters / (1 + opens_fast))
    intervals, restarts = scheme.intervals(grid), scheme.plan.restarts(grid)
    journal.progress.foresee(steps * scheme.batch.paths)
    guide, is_aged = proposal or simulation, scheme.plan.is_steady or scheme.model.equation.stationary
    with journal.timed("simulation"):
        stable = max(intervals[0].h, (scheme.plan.proposal_grid or grid).span(0)[1])
        first = simulation.aged(guide, start, (*labels, AGES), stable) if is_aged else start
    paths = backwards(scheme.model.equation, guide, (*labels, PATHS), grid, start, first)
    for _ in range(steps):
        with journal.timed("simulation"):
            i, x = next(paths)
        states = proposal.widened((*labels, POOL, i), x) if proposal else x
        afresh = i in restarts and not (end and i == steps - 1)
        step = Step((*labels, STEPS, i), intervals[i], states, afresh, scheme.plan.iterations_at(i, restarts))
        if is_kept and i < POLISHED_STEPS:
            step = step._replace(draws=POLISHING, iterations=max(step.iterations, scheme.plan.first_iterations // 2))
        step = step._replace(template=template.layers[i].u) if template else step
        result = journal.once(step.labels, partial(_train_step, scheme, state, step), like=(state, Record()))
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result)):
            raise breakdown(scheme, state, step)
        state, record = result
        layers.append(state.layer)
        records.append(record)
        journal.advance(f"training, {steps} steps", scheme.batch.paths)
    journal.log(f"trained {steps} steps")
    return Level(grid, layers[::-1], records[::-1], np.append(np.diff(grid.times), 0))


def steady_level(scheme: Scheme, swept: Level) -> Level:
    """The networks with which a stationary problem's induction ended, at all times. Its paths end on them, or on 0."""
    last = swept.layers[0] if scheme.model.equation.fades else terminal_level(scheme, swept.grid).layers[-1]
    return replace(swept, layers=[swept.layers[0], last]).lasting(swept.grid)
