"""One chunk of paths, forwards and then backwards: an independent estimate of every derivative that is wanted."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from ...tracing.kernels import Numbers
from ...tracing.static_part import Fixed, take_apart
from ...tracing.xla_options import Use
from ..error.check import route_of
from ..forward.noise import key_for
from ..schemes.base import Scheme
from ..training.backward import Level
from .request import Request, flat
from .series import Estimator
from .step import Blank, DerivableStep, Paths, Stage, Tilt, Undelayed, Varied

SAMPLES = 4  # most of the noise is then from where the paths go, so further paths serve better than further samples
DIRECT_SAMPLES, DIRECT_STEPS = 16, 1.5  # without networks, those samples cost about as much as these steps
# In deviations of the first step: the distance for a difference of gradients, and the blur in directions that do
# not diffuse.
DIFFERENCE, BLUR = 0.05, 0.7
LEAST_DIFFUSION = 0.2  # of the paths' deviation in some direction; with less, its weights would be mostly noise
BLURRED = "hessian, through a blur"  # an estimator's entries for the part that is in doubt
FIRST_CHUNKS = 12  # on each grid: they give its standard error
HESSIAN_STEPS = 3  # what it adds to a chunk, in steps
ROUGHER = 4  # times that of y0: the relative error that a grid typically leaves in a derivative


def _slopes(values: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """[i, j]: of the rows' value i in their cause j, by least squares."""
    return np.linalg.lstsq(causes - causes.mean(axis=0), values - values.mean(axis=0), rcond=1e-5)[0].T


class AlongPaths:
    def __init__(
        self, scheme: Scheme, request: Request, levels: list[Level], shifts: list[float], is_direct: bool
    ) -> None:
        """`shifts` correct each level's continuation at the start. A direct step to the horizon needs no network."""
        self._scheme, self._request, self._batch, self._scale = scheme, request, scheme.batch, scheme.one_step.scale
        stepper = request.world.stepper.for_one_step() if is_direct else request.world.stepper
        static_part, numbers = take_apart(request.world._replace(stepper=stepper))
        world = Fixed(
            (static_part, tuple(np.ndim(n) > 0 for n in numbers)), static_part.text if static_part.portable else None
        )
        most_jumps = stepper.most_jumps(levels[-1].grid.longest_step)
        self._is_direct = is_direct
        kind, samples = (Blank, DIRECT_SAMPLES) if is_direct else (Undelayed, SAMPLES)
        model = replace(scheme.model, features=kind(*scheme.model.features))
        step = DerivableStep(model, world, samples, scheme.plan.marks, most_jumps, scheme.plan.exact_rate is not None)
        self._forward = self._batch.compile(step.forward)
        self._backward = self._batch.compile(step.backward, None, Use.HEAVILY)
        varied = Varied(Numbers.packed(numbers), np.zeros((), self._batch.settings.dtype))
        self._varied, self._zero = self._batch.everywhere((varied, jax.tree.map(np.zeros_like, varied)))
        self._x0 = scheme.model.equation.x0
        self._unit = scheme.model.stepper.host_unit(self._x0)
        self._smooth = request.smooth
        self._nothing = self._paths(np.zeros(len(self._x0)), 0.0)
        self._grids = [level.grid for level in levels]
        self._stages = [self._stages_of(*pair) for pair in zip(levels, shifts, strict=True)]
        self._entries = request.entries
        self._entries += [(BLURRED, index) for name, index in self._entries if name == "hessian"]
        self._batch.rehearse(partial(self._rehearse, self._stages[0][0]))

    def _paths(self, x: np.ndarray, weight: float) -> Paths:
        shape = self._batch.width, len(self._x0)
        tilt = Tilt(np.zeros(shape), np.zeros(shape[0])) if self._scheme.model.equation.reads_z else None
        return jax.tree.map(self._batch.rows, Paths(np.broadcast_to(x, shape), np.full(shape[0], weight), tilt))

    def _stages_of(self, level: Level, shift: float) -> list[Stage]:
        (start, intervals, layers, *_), grid = route_of(self._scheme, level), level.grid
        arrivals = [(start, 0.0), *((interval.end, interval.explicit) for interval in intervals)]
        opening = grid.times[grid.kinds > 0][1]
        return [
            Stage(None, layers[i], layers[i + 1].u, *arrivals[i], interval, opening, np.nan if i else shift)
            for i, interval in enumerate(intervals)
        ]

    def _rehearse(self, stage: Stage) -> None:
        stage, start = stage._replace(key=key_for()), self._paths(self._x0, 1.0)
        self._first(stage, start, self._nothing, 1.0)
        if not self._is_direct:
            self._forward(self._decided(stage, start), self._varied, start)

    def _decided(self, stage: Stage, paths: Paths) -> Stage:
        one_step = self._scheme.one_step
        x = one_step.simulation.land(stage.arrival, paths.x)
        return stage._replace(decision=one_step.feedback(stage.key, stage.here, stage.interval.t, 0.0, x))

    def _first(self, stage: Stage, start: Paths, later: Paths, own: float, so_far: Varied | None = None) -> Any:
        return self._backward(self._decided(stage, start), self._varied, start, later, own, so_far or self._zero)

    def _after_first(self, stages: list[Stage], start: Paths) -> tuple[Paths, Varied, Any]:
        """The derivatives of all terms but the first step's, and that step's diffusive moves."""
        if self._is_direct:
            return self._nothing, self._zero, None
        paths, moves = self._forward(self._decided(stages[0], start), self._varied, start)
        visited = []
        for stage in stages[1:]:
            visited.append((self._decided(stage, paths), paths))
            paths = self._forward(visited[-1][0], self._varied, paths)[0] if stage is not stages[-1] else paths
        later, so_far = self._nothing, self._zero
        for stage, paths in reversed(visited):
            later, so_far = self._backward(stage, self._varied, paths, later, 1.0, so_far)
        return later, so_far, moves

    def _hessian(self, stages: list[Stage], later: Paths, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first step's part by differences of its gradient. The later, small part by Stein's lemma.

        With them comes what was only measured through a blur.
        """
        first, equation = stages[0], self._scheme.model.equation
        reach = self._scale * (first.interval.h / equation.horizon) ** 0.5
        signs = np.random.default_rng(first.key).choice([-1.0, 1.0], moves.shape) * self._smooth
        apart = DIFFERENCE * reach * self._unit * signs
        ends = [
            self._first(first, self._paths(self._x0 + side * apart, 1.0), self._nothing, 1.0)[0].x for side in (1, -1)
        ]
        main = _slopes(np.subtract(*jax.device_get(ends), dtype=float) / 2, signs) / (DIFFERENCE * reach * self._unit)
        start, logarithmic = self._paths(self._x0, 1.0), self._scheme.model.stepper.logarithmic
        if (
            blurred := np.linalg.svd((moves / reach)[:, self._smooth], compute_uv=False).min(initial=np.inf)
            < LEAST_DIFFUSION * len(moves) ** 0.5
        ):
            blur = BLUR * reach * signs
            start = self._paths(np.where(logarithmic, self._x0 * np.exp(blur * logarithmic), self._x0 + blur), 1.0)
            later, moves = self._after_first(stages, start)[0], blur
        gradients = np.asarray(self._first(first, start, later, 0.0)[0].x, float)
        rest = _slopes(gradients, moves / reach) / (reach * self._unit)
        if not blurred:  # the moves leave x0 itself where it is
            rest -= np.diag(logarithmic * gradients.mean(axis=0) / self._unit)
        kept = np.outer(self._smooth, self._smooth) / 2
        return kept * (main + rest + main.T + rest.T), blurred * kept * (rest + rest.T)

    def _chunk(self, grid: int, labels: tuple[int, ...]) -> np.ndarray:
        stages = [stage._replace(key=key_for(*labels, i)) for i, stage in enumerate(self._stages[grid])]
        request, start = self._request, self._paths(self._x0, 1.0)
        later, so_far, moves = self._after_first(stages, start)
        of_paths, of_varied = jax.device_get(self._first(stages[0], start, later, 1.0, so_far))
        gradient, rows = of_paths.x.mean(axis=0, dtype=float) * self._smooth, self._batch.width
        numbers = flat([*of_varied.numbers.scalars, *of_varied.numbers.arrays]).astype(float) / rows
        found = {"x0": gradient, "t": np.asarray(of_varied.delay / rows, float)}
        for name, tangents in request.tangents.items():
            found[name] = np.array([numbers[each.places] @ each.slopes + gradient @ each.start for each in tangents])
        if "hessian" in request.names:
            found["hessian"], found[BLURRED] = self._hessian(stages, later, np.asarray(moves, float))
        return np.array([[found[name].flat[index] for name, index in self._entries]])

    def estimator(self) -> Estimator:
        equation, order = self._scheme.model.equation, self._scheme.plan.order
        if equation.reads_b:  # Λ follows it only to first order, which a derivative feels
            order = min(order, 1)
        further = HESSIAN_STEPS * ("hessian" in self._request.names)
        lengths = [DIRECT_STEPS] if self._is_direct else [grid.steps + further for grid in self._grids]
        costs = [float(self._batch.width * length) for length in lengths]
        steps = [grid.typical_step(order) for grid in self._grids]
        return Estimator(self._entries, steps, order, ROUGHER, costs, FIRST_CHUNKS, self._chunk)
