"""The equation: as the user states it (Problem), and checked and ready for the solver (Equation)."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..tracing.program import INDEXING, index_fault
from .calendar import checked_calendar, in_years
from .coefficients import (
    ARGUMENTS,
    CONTROLLED,
    EVENT_ARGUMENTS,
    FEEDBACK,
    Coefficient,
    Feedback,
    arguments_of,
    checked,
    example_arguments,
)
from .controls import Controls, checked_controls
from .diffusion import Diffusion
from .errors import InputError
from .events import SAME_TIME, Choice, Event, checked_events
from .jumps.building import build_measure
from .jumps.couplings import Independent
from .jumps.source import Source
from .jumps.sources import Sources
from .params import checked_params, evaluated, fed_back_names, takes_only, with_params
from .reflection import Pushed, Reflection, axes_of
from .shapes import Function, Point, Scalar
from .stationary import FIRST_SPAN, LIVES, checked_horizon, refuse_events, timeless
from .values import integer, numbers, shown, vector

MAX_DIMENSION = 10_000
OF_A_SOURCE = ("jump", "integrand")
ARGUMENT_NAMES = {name for names in ARGUMENTS.values() for name in names}


def _concatenated(parts: list[Coefficient], t: Scalar, x: Point) -> Array:
    return jnp.concatenate([part(t, x) for part in parts])


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """∂t u + L u + driver(t, x, u, σᵀ∇u, B) = 0 with u(horizon, x) = terminal(x).

    L generates dX = drift dt + σ dW + ∫ jump(t, X, e) (μ − λ)(de, dt), with σ = diffusion · correlation^½, and
    B = ∫ integrand(t, x, e, u(t, x + jump) − u(t, x)) λ(de). A coefficient is a constant, or a JAX function of one
    point. `levy` is a mapping like a problem file's; its `law` may also be a function from a JAX key to a vector mark.

    `events` maps names to {"dates": ..., "value": f(t, x, y), "state": f(t, x)}: on a date, u(t⁻, x) = value(t, x, y)
    with y = u(t⁺, state(t, x)). u = boundary unless every entry of `domain` is positive. A function may take any of
    the `params` by name, after its usual arguments.

    `sources` maps names to further jumps: the keys of `levy`, with a `jump` and an `integrand`. An `intensity` may be a
    function of (t, x). `controls` maps names to {"size": ..., "low": ..., "high": ...}, and the equation then takes the
    `goal`, max or min, of L u + driver over them. Controls reach a function by name. So do y and z the drift, and
    y the diffusion and the jumps. A control's bounds may take t and x by name.

    u stays above the `obstacle` and below the `ceiling`. A push keeps every entry of `reflect` at least 0, and each
    unit of it pays `flux`. An event may have a "goal" and "choices", each with its value, state and "allowed": f(t, x).
    An infinite `horizon` states the stationary equation, for which `terminal` is only a first guess.

    With `today`, a date may stand for its time in years under the `day_count`: as the horizon, among an event's dates
    and in the params. It is text such as "2027-03-21", or one of Python's or NumPy's dates.
    """

    d: int
    horizon: Any
    x0: Any
    terminal: Any = None  # (x)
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
    sources: Mapping[str, Mapping[str, Any]] | None = None
    controls: Mapping[str, Mapping[str, Any]] | None = None
    goal: str | None = None
    ceiling: Any = None  # (t, x)
    reflect: Any = None  # (t, x)
    flux: Any = None  # (t, x); 0 by default
    today: Any = None
    day_count: str | None = None


class Equation:
    """A Problem whose every part has been checked."""

    host_only = ("_params", "_live", "_fed_back", "_stated_motion", "memory", "calendar", "notes")

    def __init__(self, problem: Problem, live: frozenset[str] = frozenset()) -> None:
        """`live` names the params in which a sensitivity is wanted."""
        self._live = live
        self.d = d = integer(problem.d, "d", high=MAX_DIMENSION)
        self.calendar = checked_calendar(problem.today, problem.day_count)
        self._params = params = checked_params({} if problem.params is None else problem.params, d, self.calendar)
        horizon = evaluated(problem.horizon, params, "problem.horizon")
        params["T"] = checked_horizon(horizon, self.calendar)
        self.stationary = params["T"] == np.inf
        self.memory = 0.0  # the time in which a stationary problem's paths forget their start, or 0 if some never do
        # That of a stationary problem is the span of its trial paths, which the solver chooses.
        self.horizon = FIRST_SPAN if self.stationary else params["T"]
        # Far enough from a date to be clearly on one side of it.
        self.instant = 2 * SAME_TIME * self.horizon
        self.x0 = vector(evaluated(problem.x0, params, "problem.x0"), "problem.x0", d)
        self.spread = vector(evaluated(problem.spread, params, "problem.spread"), "problem.spread", d, low=0)
        self.controls: Controls | None = None
        self.controls = checked_controls(
            problem.controls, problem.goal, [*params, *ARGUMENT_NAMES], self._bound, self.x0
        )
        if problem.terminal is None and not self.stationary:
            raise InputError("problem.terminal: missing. Only a problem with horizon: inf needs none.")
        self.terminal = self.checked("terminal", 0.0 if problem.terminal is None else problem.terminal)
        # What stands in for the solution and the policy wherever none is known yet.
        self.nominal: Feedback = {"y": self.terminal, "z": np.zeros(d)}
        self.nominal |= self.controls.by_name(self.controls.middle) if self.controls else {}
        self._fed_back: set[str] = set()
        self.drift = self.checked("drift", problem.drift)
        correlation = evaluated(problem.correlation, params, "problem.correlation")
        self.sigma = Diffusion(self.checked("diffusion", problem.diffusion), correlation, d, bool(live))
        self.driver = self.checked("driver", problem.driver)
        self.sources = Sources([source for each in self._sections(problem) if (source := self._source(*each))])
        self.coupled = bool(self._fed_back & {"y", "z"})
        for name in (name for name in (self.controls.shapes if self.controls else ()) if name not in self._fed_back):
            raise InputError(f"problem.controls.{name}: no function uses it.")
        self.obstacle = None if problem.obstacle is None else self.checked("obstacle", problem.obstacle)
        self.ceiling = None if problem.ceiling is None else self.checked("ceiling", problem.ceiling)
        if self.stationary:
            refuse_events(problem.events)
        events = self._bound_events(problem.events)
        self.events, self.notes = checked_events(events, self.horizon, self.checked, bool(self.calendar))
        self.reflection = self._reflection(problem)
        self.domain = None if problem.domain is None else self._conditions("domain", problem.domain)
        if self.domain is None and problem.boundary is not None:
            raise InputError("problem.boundary: has no effect without problem.domain. Give both, or neither.")
        self.boundary = self.checked("boundary", 0.0 if problem.boundary is None else problem.boundary)
        self.reads_y, reads_z, reads_b = self.driver.reads[2:5]
        self.diffuses = callable(problem.diffusion) or bool(np.any(problem.diffusion))
        stated = {"problem.drift": problem.drift, "problem.diffusion": problem.diffusion}
        self._stated_motion = [key for key, given in stated.items() if callable(given) or np.any(given)]
        self.reads_z = reads_z and self.diffuses
        self.reads_b = reads_b and bool(self.sources)
        self.linear = self.driver.traced.program.is_affine_in((2, 3, 4)) and not (
            self.reads_b and not all(source.integrand.traced.program.is_affine_in([3]) for source in self.sources)
        )
        for source in self.sources:
            source.require_convergence(self.reads_b)
            if self.has_feedback:
                source.prepare_for_feedback()
        self.sources = self.sources.resolved(self.horizon, True) if self.has_walls else self.sources

    @property
    def has_walls(self) -> bool:
        return bool(self.domain or self.reflection)

    @property
    def has_limits(self) -> bool:
        """Whether a control's bounds are functions."""
        return bool(self.controls and self.controls.varying)

    @property
    def has_choices(self) -> bool:
        return any(event.sign for event in self.events)

    @property
    def choices(self) -> list[tuple[Event, Choice]]:
        """Of all the events, with or without a goal."""
        return [(event, choice) for event in self.events for choice in event.choices]

    @property
    def has_feedback(self) -> bool:
        """Whether the paths depend on the solution, through controls or a coupling."""
        return self.coupled or self.controls is not None

    @property
    def plain(self) -> bool:
        """Whether the driver is only a rate of discount and a source."""
        return self.linear and not (self.reads_z or self.reads_b or self.has_feedback)

    @property
    def forward_functions(self) -> dict[str, Coefficient]:
        """By the key of the problem."""
        own = {"problem.drift": self.drift, "problem.diffusion": self.sigma.coefficient}
        of_jumps = (pair for source in self.sources for pair in source.functions.items())
        return own | {key: function for key, function in of_jumps if not key.endswith("integrand")}

    @property
    def moving_keys(self) -> list[str]:
        """The keys of the problem that move the state, of those that it states."""
        return [*self._stated_motion, *(source.key for source in self.sources)]

    def but(self, **parts: Any) -> "Equation":
        twin = copy.copy(self)
        vars(twin).update(parts)
        return twin

    def spanning(self, horizon: float) -> "Equation":
        """A stationary one, for paths of that length."""
        sources = self.sources.resolved(horizon, self.has_walls)
        return self.but(horizon=horizon, instant=2 * SAME_TIME * horizon, sources=sources)

    def guessed(self, memory: float) -> "Equation":
        """A stationary one, with the terminal value from which its solve starts.

        A constant one gains what the driver pays while a path remembers its start, which gives the networks its shape.
        A `memory` of 0 says that some paths last for ever. Any terminal value would then stay in u, and so it is 0.
        """
        stated = self.terminal
        driver = self.given(self.controls.by_name(self.controls.inner) if self.controls else None).driver

        def with_income(x: Point) -> Scalar:
            return stated(x) + memory * driver(0.0, x, stated(x), jnp.zeros_like(x), 0.0)

        if memory and (stated.reads[0] or not driver.reads[1]):
            return self.but(memory=memory)
        terminal = self.checked("terminal", with_income if memory else 0.0)
        return self.but(memory=memory, terminal=terminal)

    @property
    def fades(self) -> bool:
        return self.memory > 0

    @property
    def duration(self) -> Any:
        """For how long a rate adds up."""
        return self.horizon / LIVES if self.stationary else self.horizon

    def clock(self, t: Any) -> Any:
        """The time as u feels it."""
        return 0 * t if self.stationary else t

    def given(self, feedback: Feedback | None) -> "Equation":
        """With these values of the solution and the controls in its coefficients."""
        if not feedback:
            return self
        feedback = self.nominal | feedback
        parts = {name: getattr(self, name).given(feedback) for name in ("drift", "sigma", "driver", "sources")}
        return self.but(nominal=feedback, **parts)

    def _constant(self, given: Any, key: str) -> Any:
        return evaluated(given, self._params, key)

    def _bound(self, given: Any, key: str, size: int) -> Any:
        """Of a control: a constant or, if it takes t or x by name, a Coefficient."""
        if not (names := fed_back_names(given, 0, {"t", "x"} - set(self._params), ())):
            return self._constant(given, key)
        function = with_params(given, 0, self._params, key, self._live, names)
        return self._checked("bound", lambda t, x: function(**{n: t if n == "t" else x for n in names}), key, size)

    def _reflection(self, problem: Problem) -> Reflection | None:
        if problem.reflect is None:
            if problem.flux is not None:
                raise InputError("problem.flux: has no effect without problem.reflect. Give both, or neither.")
            return None
        conditions, flux = self._conditions("reflect", problem.reflect), 0.0 if problem.flux is None else problem.flux
        if isinstance(flux, list | tuple) and any(map(callable, flux)):
            parts = [self._checked("flux", entry, f"problem.flux[{i}]", 1) for i, entry in enumerate(flux)]
            flux = partial(_concatenated, parts)
        flux = self._checked("flux", flux, "problem.flux", *conditions.shape)
        return Reflection(conditions, flux, axes_of(conditions, self.x0, self.horizon))

    def _sections(self, problem: Problem) -> Iterator[tuple[str, Any, dict[str, Any]]]:
        """For each source its key, its law's settings and its functions."""
        yield "levy", problem.levy or {}, {"jump": problem.jump, "integrand": problem.integrand}
        if not isinstance(problem.sources or {}, Mapping):
            raise InputError(f"problem.sources: expected a mapping of sources by name, got {shown(problem.sources)}.")
        for name, source in (problem.sources or {}).items():
            if source is not None:
                if not isinstance(source, Mapping) or source.get("law") is None:
                    raise InputError(f"problem.sources.{name}: expected a mapping with a law, got {shown(source)}.")
                settings = {key: value for key, value in source.items() if key not in OF_A_SOURCE}
                yield f"problem.sources.{name}", settings, {part: source.get(part) for part in OF_A_SOURCE}

    def _source(self, key: str, settings: Any, given: dict[str, Any]) -> Source | None:
        intensity, prefix = None, "problem" if key == "levy" else key
        if isinstance(settings, Mapping):
            if callable(settings.get("intensity")) and not takes_only(settings["intensity"], self._params):
                intensity, settings = settings["intensity"], {**settings, "intensity": 1.0}
            settings = {
                name: value if name == "law" else self._constant(value, f"{key}.{name}")
                for name, value in settings.items()
            }
        measure = build_measure(settings, self.d, self.horizon, key)
        size = measure.mark_size if measure else self.d
        defaults = {"jump": lambda t, x, e: e, "integrand": lambda t, x, e, U: U}
        functions = {
            name: self._checked(name, defaults[name] if given[name] is None else given[name], f"{prefix}.{name}", size)
            for name in OF_A_SOURCE
        }
        if intensity and measure:
            clocks = self.d if isinstance(measure, Independent) else 1
            functions["intensity"] = self._checked("intensity", intensity, f"{key}.intensity", clocks)
        return Source(key, settings, measure, functions, self.x0, self.horizon) if measure else None

    def checked(self, name: str, given: Any, key: str | None = None) -> Coefficient:
        return self._checked(name, given, f"problem.{key or name}", self.d)

    def _checked(self, name: str, given: Any, key: str, mark_size: int) -> Coefficient:
        count, shapes = len(arguments_of(name)), self.controls.shapes if self.controls and name in CONTROLLED else {}
        names = fed_back_names(
            given, count, [each for each in FEEDBACK.get(name, ()) if each not in self._params], shapes
        )
        examples = {each: np.zeros((shapes | {"y": (), "z": (self.d,)})[each]) for each in names}
        given = with_params(given, count, self._params, key, self._live, names)
        function = checked(name, given, self.d, mark_size, key, examples)
        if names:
            self._fed_back.update(names)
            function = function.given(self.nominal)
        if self.stationary and arguments_of(name)[0] == "t" and function.reads[0]:
            raise timeless(key, "t")
        if function.traced.program.primitives & INDEXING and (
            fault := index_fault(function, example_arguments(name, self.x0, mark_size))
        ):
            raise InputError(f"{key}: {fault.strip()} Indices start at 0.")
        return function

    def _bound_events(self, events: Any) -> Any:
        """With the dates worked out, and offered to the event's functions. Checking comes later."""

        def bound(event: Any, key: str) -> Any:
            if not isinstance(event, Mapping) or event.get("dates") is None:
                return event
            with jax.enable_x64(True):
                dates = evaluated(event["dates"], self._params, f"{key}.dates")
                dates = numbers(in_years(dates, f"{key}.dates", self.calendar), f"{key}.dates")
            offered = {"dates": np.sort(dates, axis=None)} | self._params
            return with_dates(event, offered, key) | {"dates": dates}

        def with_dates(section: Any, offered: dict[str, Any], key: str) -> Any:
            if not isinstance(section, Mapping):
                return section
            parts = dict(section)
            for part in (part for part in EVENT_ARGUMENTS if part in section):
                parts[part] = with_params(section[part], len(arguments_of(part)), offered, f"{key}.{part}", self._live)
            if isinstance(choices := section.get("choices"), Mapping):
                parts["choices"] = {
                    name: with_dates(own, offered, f"{key}.choices.{name}") for name, own in choices.items()
                }
            return parts

        if not isinstance(events, Mapping):
            return {} if events is None else events
        return {name: bound(event, f"problem.events.{name}") for name, event in events.items()}

    def _conditions(self, name: str, given: Any) -> Coefficient:
        if isinstance(given, list | tuple) and given:
            given = partial(_concatenated, [self.checked(name, entry, f"{name}[{i}]") for i, entry in enumerate(given)])
        return self.checked(name, given)

    def before(self, t: Scalar) -> Scalar:
        return jnp.maximum(t - self.instant, 0)

    def after(self, t: Scalar) -> Scalar:
        return jnp.minimum(t + self.instant, self.horizon)

    def inside(self, t: Scalar, x: Point) -> Array:
        return jnp.all(self.domain(t, x) > 0) if self.domain else jnp.array(True)

    def confined(self, t: Scalar, x: Point) -> Pushed:
        """Within the reflecting walls, if there are any."""
        return self.reflection.nearest(t, x) if self.reflection else Pushed(x, 0.0)

    def within_walls(self, u: Function, t: Scalar) -> Function:
        """A function of x, as a jump's U takes it."""
        return lambda x: u(self.confined(t, x).state)
