"""Where the training paths go, given a guess at u."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.controls import Controls
from ...equation.shapes import Key, Matrix, Scalar, States
from ...tracing.xla_options import Use
from ..approximation.model import Layer
from ..forward import noise
from ..forward.dates import EventTime
from ..forward.noise import key_for
from ..forward.stepper import Advanced
from ..grid import Grid
from ..runtime.batch import Chunks
from ..schemes.base import Scheme

RESAMPLING_WEIGHTS = (1e-3, 10)  # a guess's weights must neither end a path for good nor clone one into all
EXPLORATION = 0.5  # of the way to a random control within the bounds, or of a control's size if it has none
STRAYING = 2**22  # labels a stream that no step uses
MOST_TILT = 3  # deviations of one step; a guess that asks for more is reading its own extrapolation


def _resampled(moved: Advanced, offset: Scalar) -> Advanced:
    """Systematic resampling turns the weights of the jumps into frequencies."""
    mass = jnp.cumsum(jnp.nan_to_num(jnp.abs(moved.weights), nan=1).clip(*RESAMPLING_WEIGHTS))
    picks = jnp.searchsorted(mass, (jnp.arange(len(mass)) + offset) * mass[-1] / len(mass))
    return jax.tree.map(lambda part: part[jnp.minimum(picks, len(mass) - 1)], moved)


def _explored(
    controls: Controls | None, is_lasting: bool, key: Key, t: Scalar, x: States, feedback: Feedback
) -> Feedback:
    assert controls
    low, high = jax.vmap(partial(controls.bounds, t))(x)
    best = jnp.column_stack([feedback[name] for name in controls.shapes])
    luck, size = noise.uniform(key, best.shape), jnp.abs(best) + jnp.abs(best).mean(axis=0, keepdims=True)
    change = jnp.where(jnp.isfinite(high - low), low + luck * (high - low) - best, (2 * luck - 1) * size)
    if is_lasting:  # over a long life, a control far from the best would take a path out of all proportion
        change = jnp.where(size > 0, change.clip(-size, size), change)
    return feedback | controls.by_name((best + EXPLORATION * change).clip(low, high))


def _lasting_tilt(key: Key, most: Scalar, x: States) -> States:
    return most * (2 * noise.uniform(key, x.shape) - 1)


def _strayed(key: Key, lasting_key: Key, best: Matrix, leanings: Matrix) -> Matrix:
    """Preferences among the events' branches. Each path has its own chance of following its leanings."""
    luck, chance = (noise.uniform(each, (len(best), 1)) for each in (key, lasting_key))
    return jnp.where(luck < chance, leanings, best)


def _mixed(key: Key, pool: Matrix, x: States) -> States:
    drawn = pool[(noise.uniform(key, (len(x),)) * len(pool)).astype(int)]
    return jnp.where(jnp.arange(len(x))[:, None] % 2, drawn, x)


def _evened(is_smooth: np.ndarray, key: Key, x: States) -> States:
    """States whose discrete coordinates have more than their share of the paths take those of others.

    Most paths use up their rights early, but a choice compares u at every count, at any price.
    """
    own = x[:, np.flatnonzero(~is_smooth)]
    counts = jnp.all(own[:, None] == own[None], axis=2).sum(axis=1)
    mass, (luck, place) = jnp.cumsum(1 / counts), noise.uniform(key, (2, len(x)))
    others, share = x[jnp.searchsorted(mass, place * mass[-1])], len(x) / mass[-1]
    return jnp.where(is_smooth[None] | (luck * counts <= share)[:, None], x, others)


def _tamed(tilt: States, h: Scalar) -> States:
    return tilt.clip(-MOST_TILT / jnp.sqrt(h), MOST_TILT / jnp.sqrt(h))


class Proposal:
    """Every second chunk follows the process that carries errors back to y0: the guess's policy, and its driver's tilt.

    The others follow the state itself, under controls and choices that stray from it, so that its rivals are seen too.
    Where the driver magnifies errors, their noise strays as well.
    """

    def __init__(self, scheme: Scheme, grid: Grid, layers: list[Layer]) -> None:
        self.scheme, self._grid, batch = scheme, grid, scheme.batch
        self.first, self._layers = layers[0], batch.everywhere(layers)
        self._resampled, self._tamed = batch.compile(_resampled, use=Use.ONCE), batch.compile(_tamed, use=Use.ONCE)
        self._mixed, self._pool = batch.compile(_mixed, use=Use.ONCE), None
        self._strayed = batch.compile(_strayed, use=Use.ONCE)
        self._lasting_tilt = batch.compile(_lasting_tilt, use=Use.ONCE)
        self._evened = batch.compile(partial(_evened, scheme.model.stepper.is_smooth), use=Use.ONCE)
        self._explored = batch.compile(
            partial(_explored, scheme.model.equation.controls, scheme.model.equation.stationary), use=Use.ONCE
        )

    def keep(self, states: np.ndarray | None) -> None:
        """States to train on at all times."""
        batch = self.scheme.batch
        self._pool = None if states is None else batch.everywhere(states.astype(batch.settings.dtype))

    def widened(self, labels: tuple[int, ...], chunks: Chunks) -> Chunks:
        """With the kept states in half of each forward chunk, and with all that choices lead to.

        Where a driver tilts the paths far, it feeds on the slope at the edge of the states, or in a gap between them.
        """
        stepper = self.scheme.model.stepper

        def of_forward_chunk(key: Key, x: States) -> States:
            x = x if self._pool is None else self._mixed(key, self._pool, x)
            return self._evened(key[::-1], x) if stepper.discrete and stepper.equation.has_choices else x

        return [x if chunk % 2 else of_forward_chunk(key_for(*labels, chunk), x) for chunk, x in enumerate(chunks)]

    def layer(self, t: float, h: float) -> Layer:
        """The guess for a step. A control that looks ahead must look at least as far as it is held."""
        times = self._grid.times
        if self.scheme.model.equation.stationary:
            region = self.first.trust_region
            return self._layers[0]._replace(trust_region=region and region._replace(span=region.span.clip(h)))
        if self.scheme.plan.looks_ahead:
            return self._layers[np.searchsorted(times, t + h - self.scheme.model.equation.instant) - 1]
        return self._layers[np.abs(times[:-1] - t).argmin()]

    def _forward(self, key: Key, lasting_key: Key, layer: Layer, t: float, x: States, h: float) -> Advanced:
        explores = bool(self.scheme.model.equation.controls)
        decision = self.scheme.one_step.feedback(key[::-1], layer, t, 0.0, x)
        feedback = decision and (
            self._explored(lasting_key, t + h / 2, x, decision.feedback) if explores else decision.feedback
        )
        simulation, straying = self.scheme.one_step.simulation, self.scheme.plan.straying
        if not straying or self.scheme.follows_paths:
            return simulation.untilted(key, t, h, x, feedback)
        tilt = self._lasting_tilt(lasting_key[::-1], straying / self.scheme.model.equation.horizon**0.5, x)
        return simulation.tilted(key, t, h, x, tilt, simulation.no_order, feedback)

    def _adjoint(self, key: Key, own_key: Key, layer: Layer, t: float, x: States, h: float) -> Advanced:
        one_step = self.scheme.one_step
        here = one_step.visit(own_key, layer, t, h, 0.0, x)
        moved = one_step.advance_adjoint(key, layer, t, h, x, here._replace(f_z=self._tamed(here.f_z, h)))
        if not self.scheme.model.equation.reads_b or self.scheme.follows_paths:
            return moved
        return self._resampled(moved, float(key[0] / 2**32))

    def landed(self, labels: tuple[int, ...], when: EventTime, chunks: Chunks) -> Chunks:
        one_step, simulation = self.scheme.one_step, self.scheme.one_step.simulation
        if not self.scheme.model.equation.has_choices:
            return simulation.landed(labels, when, chunks)
        layer = self._layers[np.abs(self._grid.times[:-1] - when.t).argmin()]

        def of_chunk(chunk: int, x: States) -> States:
            if not (choosing := one_step.choosing(layer, when, x)):
                return simulation.land(when, x)
            if chunk % 2:
                return simulation.land(when, x, choosing.preferences)
            keys = key_for(*labels, chunk, STRAYING), key_for(*labels[:-1], chunk, STRAYING)
            return simulation.land(
                when, x, self._strayed(*keys, choosing.preferences, simulation.leanings(labels, chunk))
            )

        return [of_chunk(*each) for each in enumerate(chunks)]

    def advance(self, starts: Chunks, labels: tuple[int, ...], t: float, h: float, chunks: Chunks) -> Chunks:
        """The last label is the step's. A path strays the same way at every step, or it would not get far."""
        layer, simulation = self.layer(t, h), self.scheme.one_step.simulation

        def of_chunk(chunk: int, x: Array, start: Array) -> Array:
            if chunk % 2:
                move = partial(self._adjoint, key_for(*labels, chunk), key_for(*labels, chunk, 0), layer, t, x)
            else:
                move = partial(self._forward, key_for(*labels, chunk), key_for(*labels[:-1], chunk), layer, t, x)
            return simulation.staying(chunk, move, t, h, start).states

        return self.scheme.batch.each(of_chunk, chunks, starts)
