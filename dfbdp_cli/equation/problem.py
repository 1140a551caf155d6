"""The equation: as the user states it (Problem), and checked and ready for the solver (Equation)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..tracing.kernels import Use, compiled, each_row
from ..tracing.precision import outside_any_trace
from ..tracing.program import Program, index_fault
from .coefficients import EVENT_ARGUMENTS, Coefficient, arguments_of, checked, example_arguments
from .diffusion import Diffusion
from .errors import InputError
from .events import SAME_TIME, checked_events
from .measure import Common, Independent, ScalarMeasure, build_measure
from .params import checked_params, evaluated, with_params
from .shapes import Function, Point, Scalar
from .values import integer, numbers, positive, vector

MAX_DIMENSION = 10_000
MAX_JUMPS_PER_PATH = 100_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """∂t u + L u + driver(t, x, u, σᵀ∇u, B) = 0 with u(horizon, x) = terminal(x).

    L generates dX = drift dt + σ dW + ∫ jump(t, X, e) (μ − λ)(de, dt), with σ = diffusion · correlation^½, and
    B = ∫ integrand(t, x, e, u(t, x + jump) − u(t, x)) λ(de). A coefficient is a constant, or a JAX function of one
    point. `levy` is a mapping like a problem file's; its `law` may also be a function from a JAX key to a vector mark.

    `events` maps names to {"dates": ..., "value": f(t, x, y), "state": f(t, x)}: on a date, u(t⁻, x) = value(t, x, y)
    with y = u(t⁺, state(t, x)). u = boundary unless every entry of `domain` is positive. A function may take any of
    the `params` by name, after its usual arguments.
    """

    d: int
    horizon: float
    x0: Any
    terminal: Any  # (x)
    drift: Any = 0.0  # (t, x)
    diffusion: Any = 0.0  # (t, x)
    correlation: Any = 0.0
    levy: Mapping[str, Any] | None = None
    jump: Any = None  # (t, x, e); e by default
    integrand: Any = None  # (t, x, e, U); U by default
    driver: Any = 0.0  # (t, x, y, z, B)
    obstacle: Any = None  # (t, x)
    spread: Any = 0.0
    events: Mapping[str, Mapping[str, Any]] | None = None
    domain: Any = None  # (t, x)
    boundary: Any = None  # (t, x); 0 by default
    params: Mapping[str, Any] | None = None


class Equation:
    """A Problem whose every part has been checked."""

    host_only = ("_params", "_live", "levy")

    def __init__(self, problem: Problem, live: frozenset[str] = frozenset()) -> None:
        """`live` names the params in which a sensitivity is wanted."""
        self._live = live
        self.d = d = integer(problem.d, "d", high=MAX_DIMENSION)
        self._params = params = checked_params({} if problem.params is None else problem.params, d)
        horizon = evaluated(problem.horizon, params, "problem.horizon")
        self.horizon = params["T"] = positive(horizon, "problem.horizon")
        # Far enough from a date to be clearly on one side of it.
        self.instant = 2 * SAME_TIME * self.horizon
        self.x0 = vector(evaluated(problem.x0, params, "problem.x0"), "problem.x0", d)
        self.spread = vector(evaluated(problem.spread, params, "problem.spread"), "problem.spread", d, low=0)
        self.levy = problem.levy
        self.measure = build_measure(self.levy, d, self.horizon)
        self.mark_size = self.measure.mark_size if self.measure else d
        self.drift = self.checked("drift", problem.drift)
        correlation = evaluated(problem.correlation, params, "problem.correlation")
        self.sigma = Diffusion(self.checked("diffusion", problem.diffusion), correlation, d, bool(live))
        self.jump = self.checked("jump", (lambda t, x, e: e) if problem.jump is None else problem.jump)
        self.integrand = self.checked(
            "integrand", (lambda t, x, e, U: U) if problem.integrand is None else problem.integrand
        )
        self.driver = self.checked("driver", problem.driver)
        self.terminal = self.checked("terminal", problem.terminal)
        self.obstacle = None if problem.obstacle is None else self.checked("obstacle", problem.obstacle)
        self.events = checked_events(self._bound_events(problem.events), self.horizon, self.checked)
        self.domain = None if problem.domain is None else self.checked("domain", self._joined(problem.domain))
        if self.domain is None and problem.boundary is not None:
            raise InputError("problem.boundary: has no effect without problem.domain. Give both, or neither.")
        self.boundary = self.checked("boundary", 0.0 if problem.boundary is None else problem.boundary)
        _, _, self.reads_y, reads_z, reads_b = self.reads("driver", self.driver)
        self.diffuses = callable(problem.diffusion) or bool(np.any(problem.diffusion))
        self.reads_z = reads_z and self.diffuses
        self.reads_b = reads_b and self.measure is not None
        self.linear = self.driver.traced.program.is_affine_in((2, 3, 4)) and (
            not self.reads_b or self.integrand.traced.program.is_affine_in([3])
        )
        self._check_jumps()

    @property
    def plain(self) -> bool:
        """Whether the driver is only a rate of discount and a source."""
        return self.linear and not (self.reads_z or self.reads_b)

    def _example(self, name: str) -> list[Any]:
        return example_arguments(name, self.x0, self.mark_size)

    def reads(self, name: str, function: Any) -> list[bool]:
        """For each argument of this kind of coefficient, whether the function depends on it."""
        if isinstance(function, Coefficient):
            return function.traced.program.reads
        return Program(function, self._example(name)).reads

    def checked(self, name: str, given: Any, key: str | None = None) -> Coefficient:
        key = f"problem.{key or name}"
        given = with_params(given, len(arguments_of(name)), self._params, key, self._live)
        function = checked(name, given, self.d, self.mark_size, key)
        if fault := index_fault(function, self._example(name)):
            raise InputError(f"{key}: {fault.strip()} Indices start at 0.")
        return function

    def _bound_events(self, events: Any) -> Any:
        """With the dates worked out, and offered to the event's functions. Checking comes later."""

        def bound(event: Any, key: str) -> Any:
            if not isinstance(event, Mapping) or event.get("dates") is None:
                return event
            with jax.enable_x64(True):
                dates = numbers(evaluated(event["dates"], self._params, f"{key}.dates"), f"{key}.dates")
            offered = {"dates": np.sort(dates, axis=None)} | self._params
            parts = {part: event[part] for part in EVENT_ARGUMENTS if part in event}
            for part, given in parts.items():
                parts[part] = with_params(given, len(arguments_of(part)), offered, f"{key}.{part}", self._live)
            return {**event, **parts, "dates": dates}

        if not isinstance(events, Mapping):
            return {} if events is None else events
        return {name: bound(event, f"problem.events.{name}") for name, event in events.items()}

    def _joined(self, domain: Any) -> Any:
        if not isinstance(domain, list | tuple) or not domain:
            return domain
        parts = [self.checked("domain", entry, f"domain[{i}]") for i, entry in enumerate(domain)]
        return lambda t, x: jnp.concatenate([part(t, x) for part in parts])

    def before(self, t: Scalar) -> Scalar:
        return jnp.maximum(t - self.instant, 0)

    def after(self, t: Scalar) -> Scalar:
        return jnp.minimum(t + self.instant, self.horizon)

    def inside(self, t: Scalar, x: Point) -> Array:
        return jnp.all(self.domain(t, x) > 0) if self.domain else jnp.array(True)

    def _check_jumps(self) -> None:
        if self.measure is None:
            return
        if (count := self.measure.rate * self.horizon) > MAX_JUMPS_PER_PATH:
            raise InputError(
                f"levy.intensity: gives {count:.3g} jumps on a path, and the limit is {MAX_JUMPS_PER_PATH:,}. "
                "Model so many small jumps as a diffusion."
            )
        t, x = self.horizon / 2, self.x0
        self.measure.require_convergence(lambda e: self.jump(t, x, e), "problem.jump", small_power=2)
        if self.reads_b:
            # A bounded stand-in for U, which vanishes with the jump as the true one does.
            self.measure.require_convergence(
                lambda e: self.integrand(t, x, e, jnp.tanh(self.jump(t, x, e).mean())),
                "problem.integrand",
            )

    @cached_property
    def jumps_by_coordinate(self) -> bool:
        """Whether entry j of the jump reads only entry j of the mark, which makes the work linear in d."""
        measure = self.measure
        if not isinstance(measure, ScalarMeasure) or isinstance(measure, Common) or self.d == 1:
            return False
        rng = np.random.default_rng(0)
        nodes, probabilities = measure.law.rule(8)
        first, second = rng.choice(nodes, (2, 32, self.d), p=probabilities / probabilities.sum())
        kept = rng.random(first.shape) < 0.5
        states = self.x0 * rng.uniform(0.5, 1.5, first.shape) + (self.x0 == 0) * rng.random(first.shape)
        if isinstance(measure, Independent):
            second = np.zeros_like(second)
        jump = compiled(each_row(self.jump), Use.ONCE)
        with outside_any_trace():
            times = rng.uniform(0, self.horizon, len(first))
            whole, other, mixed = (
                np.asarray(jump(times, states, e)) for e in (first, second, np.where(kept, first, second))
            )
        if isinstance(measure, Independent) and other.any():
            return False
        return np.allclose(mixed, np.where(kept, whole, other), rtol=1e-5, atol=0)

    def compensator(self, t: Scalar, x: Point) -> Point:
        """∫ jump(t, x, e) λ(de)."""
        if self.measure is None:
            return jnp.zeros(self.d)
        if isinstance(self.measure, ScalarMeasure) and self.jumps_by_coordinate:
            nodes, probabilities, rates = self.measure.marginal_rule()
            return self.measure.integrate(lambda e: self.jump(t, x, e), (nodes, probabilities)) * rates
        return self.measure.integrate(lambda e: self.jump(t, x, e))

    def nonlocal_term(self, u: Function, t: Scalar, x: Point) -> Scalar:
        """B for a function u of x."""
        if self.measure is None:
            return jnp.zeros(())
        here = u(x)
        return self.measure.integrate(
            lambda e: self.integrand(t, x, e, u(x + self.jump(t, x, e)) - here), self.measure.working_rule
        )
