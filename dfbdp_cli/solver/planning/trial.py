"""Trial paths, and what to blame when they leave the states that the stepper can hold."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.errors import InputError
from ...equation.jumps.source import MAX_JUMPS_PER_PATH, too_many_jumps
from ...equation.problem import Equation
from ...equation.shapes import HostPoint, Point, Scalar
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.dates import EventTime, event_times, has_choice, landings
from ..forward.simulation import Simulation
from ..forward.stepper import Stepper
from ..grid import Grid
from ..runtime.batch import Chunks

SAMPLE = 2048  # gives the scales to a few per cent
NEGLIGIBLE = 1e-6  # of the largest intensity: rounding may leave a zero this far below
OVERFLOWING = 1e15  # its square is near the end of float32, so no coefficient is to blame
DEVIATIONS = (0, -2, 2, -5, 5)  # of a step's noise, likeliest first; no trial path goes further


class Trial(NamedTuple):
    times: np.ndarray  # a sample of (t, x), half of it at the horizon
    states: np.ndarray
    ends: np.ndarray  # of every path


def describe(t: float, x: HostPoint) -> str:
    return f"t = {t:.4g}, x = {np.array2string(x, precision=4, threshold=6, edgeitems=2, separator=', ')}"


def _jump_sizes(equation: Equation, t: float, x: HostPoint) -> dict[str, np.ndarray]:
    """At the nodes of each source's rule, by the key that states them."""
    return {
        next(iter(source.functions)): np.asarray(
            jax.vmap(partial(source.jump, t, jnp.asarray(x)))(source.measure.working_rule[0])
        )
        for source in equation.sources
    }


def _passed(stepper: Stepper, t: float, h: float, x: HostPoint) -> np.ndarray:
    """States at which a step of second order from x may read the coefficients."""
    equation, state = stepper.equation, jnp.asarray(x)
    deviation = jnp.sqrt(h * equation.sigma.variances(t, state)) / stepper.unit(state)
    moved = [stepper.moved(state, h * stepper.drift(t, state) + z * deviation) for z in DEVIATIONS]
    states = np.vstack([*moved, *(x + sizes for sizes in _jump_sizes(equation, t, x).values())])
    if edges := stepper.edges:
        states[:, edges.coordinates] = states[:, edges.coordinates].clip(edges.low, edges.high)
    states = np.asarray(jax.vmap(lambda x: equation.confined(t, x).state)(states))
    return states[np.asarray(stepper.inside(t, jnp.asarray(states))) & (np.abs(states).max(axis=1) < OVERFLOWING)]


def _coefficients(equation: Equation, t: float, x: HostPoint) -> dict[str, Array | np.ndarray]:
    state = jnp.asarray(x)
    parts = {"problem.drift": equation.drift(t, state), "problem.diffusion": equation.sigma.coefficient(t, state)}
    return {**parts, **_jump_sizes(equation, t, x)}


def _not_finite(key: str, t: float, x: HostPoint) -> InputError:
    return InputError(
        f"{key}: not finite at {describe(t, x)}, which the paths reach. Guard it, as in "
        "sqrt(maximum(x, 0)), or use grid.stepper=log for a positive state."
    )


def _blame(simulation: Simulation, t: float, h: float, x: HostPoint) -> InputError:
    """Why a step from (t, x) left the states that the stepper can hold."""
    equation, where = simulation.stepper.equation, describe(t, x)
    if np.abs(x).max() < OVERFLOWING:
        for key, value in _coefficients(equation, t, x).items():
            if not np.isfinite(value).all():
                return _not_finite(key, t, x)
        sizes = _jump_sizes(equation, t, x)
        for key in (key for key, own in sizes.items() if (x + own <= 0)[:, simulation.stepper.logarithmic].any()):
            return InputError(
                f"{key}: takes the state from {where} to zero or below, but grid.stepper=log needs it "
                "positive. Use a jump such as x * (exp(e) - 1), or grid.stepper=euler."
            )
        for state in _passed(simulation.stepper, t, h, x) if simulation.stepper.splitting else ():
            for key, value in _coefficients(equation, t, state).items():
                if np.isnan(value).any():  # an infinite one has overflowed
                    return _not_finite(key, t, state)
        for source in (source for source in equation.sources if source.intensity):
            return InputError(
                f"{source.key}.intensity: explodes in the step after {where}: each jump raises it so much that there "
                "is no last one. Cap it with minimum(..., ...), or let it grow at most linearly."
            )
    return InputError(
        f"{' or '.join(equation.moving_keys)}: the paths overflow after {where}. "
        "If the dynamics are right, raise grid.steps or use dtype=float64."
    )


def _first_broken(simulation: Simulation, after: np.ndarray) -> int | None:
    """The first path whose state the stepper cannot hold."""
    broken = ~(np.isfinite(after) & ((after > 0) | ~simulation.stepper.logarithmic)).all(axis=1)
    return int(broken.argmax()) if broken.any() else None


def require_a_choice(equation: Equation, when: EventTime, x: np.ndarray) -> None:
    if not has_choice(equation, when):
        return
    allowed = np.asarray(compiled(each_row(partial(landings, equation), (None, 0)), Use.ONCE)(when, x).allowed)
    for state in (state for state in x[~allowed.any(axis=1)] if equation.inside(when.t, state)):
        keys = [f"problem.{e.key}.choices" for k, e in enumerate(equation.events) if e.sign and when.due[k]]
        raise InputError(f"{' or '.join(keys)}: none is allowed at {describe(when.t, state)}, which the paths reach.")


def _landed(simulation: Simulation, step: int, when: EventTime, x: Chunks) -> Chunks:
    landed, stepper = simulation.landed((step,), when, x), simulation.stepper
    if landed[0] is x[0] or (path := _first_broken(simulation, np.concatenate(landed))) is None:
        return landed
    before, after = np.concatenate(x)[path], np.concatenate(landed)[path]
    require_a_choice(stepper.equation, when, before[None])
    if np.isfinite(after).all() and not stepper.equation.inside(when.t, after):
        return landed
    due = (event for k, event in enumerate(stepper.equation.events) if when.due[k])
    keys = [f"problem.{choice.key}.state" for event in due for choice in event.choices if choice.state]
    keys = keys or ["problem.reflect"]
    fault = "zero or below, but grid.stepper=log needs it positive" if np.isfinite(after).all() else "no finite value"
    raise InputError(
        f"{' or '.join(keys)}: takes the state from {describe(when.t, before)} to {fault}. Guard it, as in "
        "maximum(x - 2, x / 2), or use grid.stepper=euler for that coordinate."
    )


def _intensities(equation: Equation, t: Scalar, x: Point) -> Array:
    """[sources, 2]: each one's lowest and total, under the nominal controls and at their finite bounds."""
    feedbacks: list[Feedback] = [{}]
    if controls := equation.controls:
        bounds = controls.bounds(t, x)
        usual = controls.joined(equation.nominal).clip(*bounds)
        feedbacks = [controls.by_name(jnp.where(jnp.isfinite(end), end, usual)) for end in (usual, *bounds)]
    varying = [source.intensity for source in equation.sources if source.intensity]
    rates = [jnp.stack([own.given(equation.nominal | feedback)(t, x) for feedback in feedbacks]) for own in varying]
    return jnp.where(equation.inside(t, x), jnp.array([(own.min(), own[0].sum()) for own in rates]), 0)


def _require_intensities(equation: Equation, t: float, x: np.ndarray, found: np.ndarray) -> None:
    """Before the step, which an exploding intensity would never finish."""
    for source, (lowest, total) in zip(
        (each for each in equation.sources if each.intensity), found.transpose(1, 2, 0), strict=True
    ):
        if not (valid := lowest >= -NEGLIGIBLE * np.nanmax(total, initial=0)).all():
            row = valid.argmin()
            raise InputError(
                f"{source.key}.intensity: is {lowest[row]:.4g} at {describe(t, x[row])}, which the paths reach. "
                "It must be at least 0: guard it with maximum(..., 0) if that is meant."
            )
        if total.max() * equation.horizon > MAX_JUMPS_PER_PATH:
            raise too_many_jumps(source.key, total.max() * equation.horizon)


def trial_paths(simulation: Simulation, grid: Grid) -> Trial:
    equation, paths, steps = simulation.stepper.equation, simulation.batch.paths, grid.steps
    rng, events = np.random.default_rng(0), event_times(equation, grid.times)
    x = starts = simulation.batch.split(equation.x0 + equation.spread * rng.uniform(-1, 1, (paths, equation.d)))
    visit = np.sort(np.where(np.arange(SAMPLE) % 2, steps, rng.integers(0, steps, SAMPLE)))
    owner = rng.permutation(max(paths, SAMPLE))[:SAMPLE] % paths
    sample = np.empty((SAMPLE, equation.d))
    intensities = compiled(each_row(partial(_intensities, equation), (None, 0)))
    for step in range(steps):
        before, (t, h) = np.concatenate(x := _landed(simulation, step, events[step], x)), grid.span(step)
        sample[visit == step] = before[owner[visit == step]]
        if equation.sources.vary:
            _require_intensities(equation, t + h / 2, before, np.asarray(intensities(t + h / 2, before)))
        x = simulation.advance(starts, (step,), t, h, x)
        after = np.concatenate(x)
        if (path := _first_broken(simulation, np.where((after == before).all(axis=1)[:, None], 1, after))) is not None:
            raise _blame(simulation, t + h / 2, h, before[path])
    ends = np.concatenate(_landed(simulation, steps, events[-1], x))
    sample[visit == steps] = ends[owner[visit == steps]]
    return Trial(grid.times[visit], sample, ends)
