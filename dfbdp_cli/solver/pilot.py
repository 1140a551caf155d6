"""A first look at an equation along trial paths: its scales, its stiffness, and whether it is defined there."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.compiling import compiled
from ..equation.errors import InputError
from .directions import active_directions
from .features import Encoding, Features, trend_and_scale
from .simulation import Scatter, Simulation
from .structure import product_bands

SAMPLE = 2048


@dataclass
class Pilot:
    times: np.ndarray  # a sample of (t, x), half of it at the horizon
    states: np.ndarray
    scatter: Scatter
    centre: np.ndarray  # of the stepped coordinates
    scale: np.ndarray
    deviation: np.ndarray
    drift_line: np.ndarray
    y_offset: float
    y_scale: float
    exact_forward: bool  # the stepped coordinates' coefficients do not depend on x
    stiffness: float  # the fastest rate in the drift or the driver, times the horizon
    steering: float  # the squared distance, in standard deviations, by which the driver moves the paths that matter
    driver_fault: str | None


def _describe(t: float, x: np.ndarray) -> str:
    return f"t = {t:.4g}, x = {np.array2string(x, precision=4, threshold=6, edgeitems=2, separator=', ')}"


def _blame(simulation: Simulation, t: float, x: np.ndarray) -> InputError:
    """Why a step from (t, x) left the states that the stepper can hold."""
    equation, where = simulation.stepper.equation, _describe(t, x)
    state = jnp.asarray(x)
    if np.abs(x).max() < 1e15:
        parts = {"drift": equation.drift(t, state), "diffusion": equation.sigma.coefficient(t, state)}
        if equation.measure:
            parts["jump"] = jax.vmap(lambda e: equation.jump(t, state, e))(equation.measure.working_rule[0])
        for name, value in parts.items():
            if not np.isfinite(value).all():
                return InputError(
                    f"problem.{name}: not finite at {where}, which the paths reach. Guard it, as in "
                    "sqrt(maximum(x, 0)), or use grid.stepper=log for a positive state."
                )
        if "jump" in parts and (x + np.asarray(parts["jump"]) <= 0)[:, simulation.stepper.logarithmic].any():
            return InputError(
                f"problem.jump: takes the state from {where} to zero or below, but grid.stepper=log needs it "
                "positive. Use a jump such as x * (exp(e) - 1), or grid.stepper=euler."
            )
    return InputError(
        f"problem.drift: the paths overflow after {where}. Check the drift, the diffusion and the jump; "
        "if they are right, raise grid.steps or use dtype=float64."
    )


def _trial_paths(simulation: Simulation, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    stepper, equation, paths = simulation.stepper, simulation.stepper.equation, simulation.batch.paths
    rng, h = np.random.default_rng(0), equation.horizon / steps
    after = equation.x0 + equation.spread * rng.uniform(-1, 1, (paths, equation.d))
    x = simulation.batch.split(after)
    visit = np.sort(np.where(np.arange(SAMPLE) % 2, steps, rng.integers(0, steps, SAMPLE)))
    owner = rng.permutation(max(paths, SAMPLE))[:SAMPLE] % paths
    sample = np.empty((SAMPLE, equation.d))
    for step in range(steps):
        before = after
        sample[visit == step] = before[owner[visit == step]]
        x = simulation.advance((step,), step * h, h, x)
        after = np.concatenate(x)
        broken = ~(np.isfinite(after) & ((after > 0) | ~stepper.logarithmic)).all(axis=1)
        if broken.any():
            raise _blame(simulation, (step + 0.5) * h, before[broken.argmax()])
    sample[visit == steps] = after[owner[visit == steps]]
    return visit * h, sample, after


def _probe(simulation: Simulation, times: np.ndarray, states: np.ndarray) -> dict[str, np.ndarray]:
    stepper, equation = simulation.stepper, simulation.stepper.equation
    measure, rng = equation.measure, np.random.default_rng(1)

    def at(t: Array, x: Array, w: Array, u: Array) -> dict[str, Any]:
        def forward(x: Array) -> Array:
            jump = equation.jump(t, x, measure.mark(u)) if measure else jnp.zeros(equation.d)
            return jnp.stack(
                [stepper.drift(t, x), *(v / stepper.unit(x) for v in (equation.sigma.apply(t, x, w), jump))]
            )

        y, slope = jax.value_and_grad(equation.terminal)(x)
        z = equation.sigma.transposed(t, x, jnp.nan_to_num(slope))
        f, (f_y, f_z, f_b) = jax.value_and_grad(equation.driver, (2, 3, 4))(t, x, y, z, 0.0)
        # An integrand such as U·e weighs many small jumps lightly.
        response = jax.grad(equation.integrand, 3)(t, x, measure.mark(u), 0.0) * measure.rate if measure else 0.0
        return {
            "terminal": y,
            "obstacle": equation.obstacle(t, x) if equation.obstacle else y,
            "driver": f,
            "rate": jnp.abs(f_y),
            "jump_rate": f_b * response,
            "steering": equation.reads_z * (f_z @ f_z) + ((f_b * response) ** 2 / measure.rate if measure else 0),
            "coordinates": stepper.coordinates(x),
            "forward": jax.vmap(forward)(jnp.stack([x, equation.x0])),
        }

    uniforms = rng.uniform(1e-4, 1 - 1e-4, (SAMPLE, measure.uniforms if measure else 1))
    results = compiled(jax.vmap(at))(times, states, rng.normal(size=states.shape), uniforms)
    return {name: np.asarray(values, float) for name, values in results.items()}


def _scatter(simulation: Simulation, visited: np.ndarray, ends: np.ndarray, scale: np.ndarray) -> Scatter:
    logarithmic = simulation.stepper.logarithmic
    ends = np.where(logarithmic, np.log(np.where(logarithmic, ends, 1)), ends).astype(float)
    low, high = visited.min(axis=0), visited.max(axis=0)
    # A coordinate that never moves still needs some width, though not across zero.
    still = high - low < scale
    low = np.where(still & ((low > scale) | (low < 0) | logarithmic), low - scale, low)
    return Scatter(ends - ends.mean(axis=0), scale, low, high + still * scale)


def look(simulation: Simulation, stated_steps: int | None) -> Pilot:
    """The pilot ignores the seed, so that repeats and reruns share their compiled code."""
    equation = simulation.stepper.equation
    try:
        times, states, ends = _trial_paths(simulation, 24)
        stiff = _drift_stiffness(found := _probe(simulation, times, states)) * equation.horizon > 12
    except InputError:
        stiff = True
    if stiff:  # 24 Euler steps are unstable
        times, states, ends = _trial_paths(simulation, max(stated_steps or 0, 400))
        found = _probe(simulation, times, states)
    faults = {}
    for name in ("terminal", "obstacle", "driver"):
        broken = ~np.isfinite(found[name]) & ((times > 0) if name == "terminal" else (times < times.max()))
        if broken.any():
            where = _describe(times[broken][-1], states[broken][-1])
            faults[name] = f"problem.{name}: not finite at {where}, which the paths reach."
    for name in ("terminal", "obstacle"):
        if name in faults:
            raise InputError(faults[name])
    found = {name: np.nan_to_num(values, posinf=0, neginf=0) for name, values in found.items()}
    coordinates, (forward, forward_at_start) = found["coordinates"], found["forward"].swapaxes(0, 1)
    centre, scale = coordinates.mean(axis=0), trend_and_scale(times, coordinates)[1]
    scale = np.where(
        scale > 0, scale, np.where(simulation.stepper.logarithmic | (centre == 0), 0.1, 0.1 * np.abs(centre))
    )
    change = np.abs(forward - forward_at_start).max(axis=0)
    slope = np.mean((forward - forward_at_start)[:, 0] * (coordinates - centre), axis=0) / (
        coordinates.var(axis=0) + 1e-6 * scale**2
    )
    slope = np.where(np.abs(slope) * equation.horizon < 1e-4, 1e-9, slope).clip(max=3 / equation.horizon)
    payoff = np.maximum(found["terminal"], found["obstacle"])
    source = equation.horizon * np.median(np.abs(found["driver"]))
    # The terminal's slope tells of z only where the paths are at the horizon.
    steering = found["steering"][times == times.max()]
    steering = np.minimum(steering, np.quantile(steering, 0.9)).mean()
    # Steering past ten standard deviations comes from states that the steered paths soon leave.
    rate = np.quantile(found["rate"], 0.8) + min(steering, 100 / equation.horizon) / 2 + abs(found["jump_rate"].mean())
    return Pilot(
        times,
        states,
        _scatter(simulation, coordinates, ends, scale),
        centre,
        scale,
        deviation=coordinates[times == times.max()].std(axis=0),
        drift_line=np.stack([forward[:, 0].mean(axis=0), slope]),
        y_offset=float(payoff.mean()),
        y_scale=float(max(payoff.std(), min(source, 100 * payoff.std() or np.inf), 1e-3 * abs(payoff.mean())) or 1),
        exact_forward=bool((change <= 1e-5 * (np.abs(forward).max(axis=0) + scale)).all()),
        stiffness=float(equation.horizon * max(rate, _drift_stiffness(found))),
        steering=float(equation.horizon * steering),
        driver_fault=faults.get("driver"),
    )


def _drift_stiffness(found: dict[str, np.ndarray]) -> float:
    drift, drift_at_start = np.nan_to_num(found["forward"][:, :, 0]).swapaxes(0, 1)
    spread = found["coordinates"].std(axis=0)
    moving = spread > 1e-6 * np.abs(found["coordinates"]).mean(axis=0)
    return float(np.max((drift - drift_at_start).std(axis=0)[moving] / spread[moving], initial=0))


def choose_features(simulation: Simulation, pilot: Pilot, summarise: bool) -> Features:
    d, empty = len(pilot.scale), np.zeros(0)
    encoding = Encoding(pilot.centre, empty, np.zeros(d), pilot.drift_line, *[empty] * 7)
    features = Features(simulation.stepper, encoding)
    if summarise and d > 3:
        directions, rank = active_directions(features, pilot.times, pilot.states, pilot.scale, pilot.y_scale)
        encoding.deviation = pilot.deviation * (rank > 3)
        if rank > 3:
            bands = product_bands(simulation.stepper, pilot.times, pilot.states, len(directions) == rank)
            encoding.bands = np.array(bands)
    else:
        directions = np.eye(d)
    encoding.directions = directions / pilot.scale
    features.choose(pilot.times, pilot.states, summarise)
    return features
