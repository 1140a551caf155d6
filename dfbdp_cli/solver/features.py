"""What the networks see: a few standardised functions of (t, x), chosen from the equation's own structure."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.coefficients import in_precision
from ..equation.compiling import compiled
from ..equation.errors import InputError
from .batch import finite_or_zero
from .paths import Stepper
from .summaries import Summaries, summariser

SOFT_MAX_WIDTHS = (0.12, 0.3, 0.75)
MOST_INPUTS = 20
FINGERPRINT_POINTS = 32


@dataclass
class Encoding:
    """The numbers that fix the features, stored with a run."""

    centre: np.ndarray  # of the stepped coordinates
    directions: np.ndarray  # [k, d]: the linear features
    deviation: np.ndarray  # of the stepped coordinates at the horizon
    drift_line: np.ndarray  # [2, d]: each coordinate's drift, as intercept and slope in that coordinate
    contest_scales: np.ndarray
    # Summaries are recognised by their values at these points, since their order may change with the JAX version.
    times: np.ndarray
    states: np.ndarray
    fingerprints: np.ndarray
    trend: np.ndarray  # [4, k]: each feature's mean along paths, as a cubic in t / T
    scale: np.ndarray
    inputs: np.ndarray  # how many features enter the hidden layers; all of them enter the output layer
    # If positive, the last d features are the coordinates, and this many diagonals of x xᵀ enter the output layer.
    bands: np.ndarray = field(default_factory=lambda: np.array(0))

    def arrays(self) -> dict[str, np.ndarray]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}


def trend_and_scale(times: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, a cubic in t / T and the standard deviation about it, which is 0 if it is only rounding."""
    powers = np.vander(times / times.max(), 4, increasing=True)
    trend = np.linalg.lstsq(powers, table, rcond=1e-6)[0]
    scale = np.maximum((table - powers @ trend).std(axis=0), 0.03 * table.std(axis=0))
    return trend, np.where(scale > 1e-6 * np.abs(table).mean(axis=0), scale, 0)


class Features:
    def __init__(self, stepper: Stepper, encoding: Encoding) -> None:
        self.stepper, self.encoding = stepper, encoding
        self.picks: list[int] = []
        equation = stepper.equation
        self._summarisers = [summariser(lambda t, x: equation.terminal(x), equation.d)]
        if equation.obstacle:
            self._summarisers.append(summariser(equation.obstacle, equation.d))
        if equation.d > 3:
            self._summarisers.append(summariser(equation.driver, equation.d, 0.0, np.zeros(equation.d), 0.0))

    @property
    def size(self) -> int:
        return len(self.encoding.scale)

    @property
    def inputs(self) -> int:
        return int(self.encoding.inputs)

    @property
    def pairs(self) -> np.ndarray:
        """[2, m]: the features whose products enter the output layer."""
        d, bands = self.stepper.equation.d, int(self.encoding.bands)
        pairs = [(i, j) for i in range(d) for j in range(i, min(i + bands, d))]
        return np.array(pairs, int).reshape(-1, 2).T + self.size - d

    def _single(self, x: Array) -> Array:
        return self._centred(x)[: None if self.encoding.bands else 0]

    def summaries(self, t: Array, x: Array) -> Summaries:
        parts = [summarise(t, x) for summarise in self._summarisers]
        return Summaries(*([value for group in kind for value in group] for kind in zip(*parts, strict=True)))

    def _centred(self, x: Array) -> Array:
        return self.stepper.coordinates(x) - in_precision(self.encoding.centre)

    def _linear(self, x: Array) -> Array:
        return in_precision(self.encoding.directions) @ self._centred(x)

    def _candidates(self, t: Array, x: Array) -> dict[str, list[Array]]:
        stepper, equation, encoding = self.stepper, self.stepper.equation, self.encoding
        found = self.summaries(t, x)
        own = found.kinks + found.reductions
        for contest, scale in zip(found.contests, encoding.contest_scales.tolist(), strict=False):
            own += [scale * width * jax.nn.logsumexp(contest / (scale * width)) for width in SOFT_MAX_WIDTHS]
        foreseen: list[Array] = []
        if encoding.deviation.any():
            # The terminal's sums near where x is heading: together they span its smoothed and shifted forms.
            intercept, slope = encoding.drift_line
            drift = intercept + slope * self._centred(x)
            ahead = drift * jnp.expm1(slope * (equation.horizon - t)) / slope
            for shift in (0.0, 0.7, -0.7):
                there = self._summarisers[0](t, stepper.moved(x, ahead + shift * encoding.deviation))
                foreseen += [] if there.contests else there.reductions
        payoffs = [equation.terminal(x), *([equation.obstacle(t, x)] if equation.obstacle else [])]
        return {"own": own, "foreseen": foreseen, "payoffs": payoffs}

    def _listed(self, t: Array, x: Array) -> list[Array]:
        return [finite_or_zero(value) for group in self._candidates(t, x).values() for value in group]

    def __call__(self, t: Array, x: Array) -> Array:
        candidates = self._listed(t, x) if self.picks else []
        values = jnp.concatenate([self._linear(x), *(candidates[pick][None] for pick in self.picks), self._single(x)])
        # Features travel with the paths, as u mostly does, so one step's network is a good start for the next.
        mean = jnp.stack([(t / self.stepper.equation.horizon) ** power for power in range(4)]) @ in_precision(
            self.encoding.trend
        )
        return (values - mean) / in_precision(self.encoding.scale)

    def choose(self, times: np.ndarray, states: np.ndarray, summarise: bool) -> None:
        """Keep the candidates that add something to those before them, and standardise over the sample."""
        encoding, count = self.encoding, len(times)
        if summarise and jax.eval_shape(self.summaries, 0.0, states[0]).contests:
            contests = compiled(jax.vmap(lambda t, x: self.summaries(t, x).contests))(times, states)
            encoding.contest_scales = np.array([np.std(np.asarray(c), axis=0).mean() + 1e-12 for c in contests])

        def sample(t: Array, x: Array) -> tuple[Array, Array, dict[str, list[Array]]]:
            return self._linear(x), self._single(x), jax.tree.map(finite_or_zero, self._candidates(t, x))

        # Novelty is judged at one time, so that a factor in t alone does not count.
        both_times = np.concatenate([times, np.full(count, 0.4 * self.stepper.equation.horizon)])
        linear, single, groups = jax.device_get(
            compiled(jax.vmap(sample))(both_times, np.concatenate([states, states]))
        )
        candidates = [(kind, column) for kind in ("own", "foreseen", "payoffs") for column in groups[kind]]
        span = np.linalg.qr(np.column_stack([np.ones(count), linear[count:]]))[0]
        inputs = linear.shape[1]
        for pick, (kind, column) in enumerate(candidates if summarise else []):
            values = column[count:].astype(float)
            novel = values - span @ (span.T @ values)
            needed = (0.02 if kind == "foreseen" else 1e-3) * values.std() + 1e-6 * np.abs(values).mean()
            if novel.std() > needed and (kind == "payoffs" or inputs < MOST_INPUTS):
                span = np.column_stack([span, novel / np.linalg.norm(novel)])
                self.picks.append(pick)
                inputs += kind != "payoffs"
        table = np.column_stack([linear, *(candidates[pick][1] for pick in self.picks)])[:count].astype(float)
        encoding.trend, scale = trend_and_scale(times, np.column_stack([table, single[:count]]))
        encoding.scale, encoding.inputs = np.where(scale > 0, scale, 1), np.array(inputs)
        encoding.scale[: linear.shape[1]] = np.maximum(scale[: linear.shape[1]], 0.3)
        # The points at which each feature is extreme tell the features apart even if most values are zero.
        points = np.concatenate([table.argmax(axis=0), table.argmin(axis=0)])[-2 * FINGERPRINT_POINTS :]
        points = np.concatenate([points, np.arange(0, count, count // FINGERPRINT_POINTS)])
        encoding.times, encoding.states = times[points], states[points]
        encoding.fingerprints = table[points, linear.shape[1] :].T

    def recognise(self) -> None:
        """Find a stored encoding's features among today's candidates."""
        encoding = self.encoding
        if not len(encoding.fingerprints):
            return
        listed: Callable[..., Any] = compiled(jax.vmap(self._listed))
        candidates = np.array(jax.device_get(listed(encoding.times, encoding.states)))
        for fingerprint in encoding.fingerprints:
            distances = np.abs(candidates - fingerprint).max(axis=1)
            if distances.min() > 1e-3 * fingerprint.std() + 1e-5 * np.abs(fingerprint).max():
                raise InputError("problem: its functions are not the ones that these networks were trained on.")
            self.picks.append(int(distances.argmin()))
