"""One source of jumps: a measure of marks, what a mark does to x, and how often."""

import copy
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...tracing.kernels import compiled, each_row
from ...tracing.precision import in_precision, outside_any_trace
from ...tracing.xla_options import Use
from ..coefficients import Coefficient, Feedback
from ..errors import InputError
from ..shapes import Mark, Point, Scalar, Vector
from .building import build_measure
from .couplings import Common, Independent, Isotropic
from .laws import SMALL_MARKS
from .measure import Measure, ScalarMeasure
from .quadrature import Rule

MAX_JUMPS_PER_PATH = 100_000
ROUGH_NODES = 8  # for choosing a control, where an error costs only its square
PROBES = 32  # random states and marks at which the jump's form is tested
MOST_EVEN = 0.05  # of a small jump; curvature gives a few thousandths, and a kink about 1


class Source:
    """With an `intensity` function the measure has unit rates, which that multiplies."""

    host_only = ("settings", "_x0", "_horizon", "span")

    def __init__(
        self,
        key: str,
        settings: dict[str, Any],
        measure: Measure,
        functions: dict[str, Coefficient],
        x0: np.ndarray,
        horizon: float,
    ) -> None:
        self.key, self.settings, self.measure, self._x0, self._horizon = key, settings, measure, x0, horizon
        self.jump = functions["jump"]
        self.integrand = functions["integrand"]
        self.intensity = functions.get("intensity")
        self.compensated = settings.get("compensated") is not False
        self.limit = np.inf  # of a heavy-tailed mark's size
        self.rough_rule: Rule | None = None  # only where something is steered
        self.large: ScalarMeasure | None = None  # by a wall: the jumps that are not left to a diffusion
        self.span = horizon  # in which a law of infinite activity has its JUMPS_PER_PATH

    @property
    def functions(self) -> dict[str, Coefficient]:
        """By the key of the problem."""
        prefix, own = "problem" if self.key == "levy" else self.key, {"jump": self.jump, "integrand": self.integrand}
        found = {f"{prefix}.{name}": function for name, function in own.items()}
        return found | ({f"{self.key}.intensity": self.intensity} if self.intensity else {})

    @property
    def is_heavy(self) -> bool:
        return self.measure.unit is not None

    def given(self, feedback: Feedback) -> "Source":
        twin = copy.copy(self)
        twin.jump, twin.integrand = self.jump.given(feedback), self.integrand.given(feedback)
        twin.intensity = self.intensity and self.intensity.given(feedback)
        return twin

    def prepare_for_feedback(self) -> None:
        self.rough_rule = self.measure.rule(ROUGH_NODES)

    def resolved(self, span: float, by_a_wall: bool) -> "Source":
        """A law of infinite activity, cut for that span of time. By a wall, only what the paths take is cut anew."""
        if not self.has_infinite_activity:
            return self
        twin, diffused = copy.copy(self), by_a_wall and self._is_smooth_in_the_mark
        measure: Any = build_measure(self.settings, len(self._x0), span, diffused=diffused)
        twin.measure, twin.large = (self.measure, measure) if diffused else (measure, None)
        twin.span = span
        return twin

    @property
    def stepped(self) -> "Source":
        """With the jumps that paths take."""
        twin = copy.copy(self)
        twin.measure = self.large or self.measure
        return twin

    @property
    def has_infinite_activity(self) -> bool:
        return isinstance(self.measure, ScalarMeasure) and self.measure.law.own_intensity is not None

    def rates(self, t: Scalar, x: Point) -> Vector:
        """Of each clock. Trial paths refuse a negative intensity; at rarer states it counts as 0."""
        return jnp.maximum(self.intensity(t, x), 0) if self.intensity else self.measure.clocks

    def weighted(self, rule: Rule, t: Scalar, x: Point) -> tuple[Array, Array]:
        """One of the measure's rules, at the rates of this state."""
        if self.intensity:
            return self.measure.at_rates(rule, self.rates(t, x))
        return in_precision(rule[0]), in_precision(rule[1])

    def integrate(self, function: Callable[[Array], Any], t: Scalar, x: Point, rule: Rule | None = None) -> Array:
        return self.measure.integrate(function, self.weighted(rule or self.measure.fine_rule, t, x))  # type: ignore[arg-type]

    def mean(self, t: Scalar, x: Point, rates: Vector | None = None) -> Point:
        """∫ jump(t, x, e) λ(de). A varying intensity may be given other `rates` than those of x."""
        if self.is_odd:
            return jnp.zeros_like(x)
        measure, jump, rates = self.measure, partial(self.jump, t, x), self.rates(t, x) if rates is None else rates
        if isinstance(measure, ScalarMeasure) and self.by_coordinate:
            return measure.integrate(jump, measure.marginal_rule()) * rates
        if self.intensity and len(rates) > 1:
            return measure.integrate(jump, measure.at_rates(measure.fine_rule, rates))
        return measure.integrate(jump) * (rates if self.intensity else 1)

    def control(self, t: Scalar, x: Point, e: Mark) -> Point:
        """The jump or, under heavy tails, a bounded part of it whose mean is 0: for a control variate."""
        if self.measure.unit is None:
            return self.jump(t, x, e)
        odd = self.jump(t, x, e) if self.is_odd else (self.jump(t, x, e) - self.jump(t, x, -e)) / 2
        return odd / (1 + jax.lax.stop_gradient(jnp.abs(e).max() / self.measure.unit) ** 2)

    def _probed(self, marks: list[Any], rng: np.random.Generator) -> list[np.ndarray]:
        x0, jump = self._x0, compiled(each_row(self.jump), Use.ONCE)
        states = x0 * rng.uniform(0.5, 1.5, (PROBES, len(x0))) + (x0 == 0) * rng.random((PROBES, len(x0)))
        # A jump may be defined only on a coordinate's own values.
        states[0], times = x0, rng.uniform(0, self._horizon, PROBES)
        with outside_any_trace():
            return [np.nan_to_num(np.asarray(jump(times, states, e))) for e in marks]

    @cached_property
    def is_odd(self) -> bool:
        """Whether the law is symmetric and the jump changes its sign with the mark, so that its mean is 0."""
        if self.measure.unit is None or self.jump.fed_back:
            return self.is_heavy and self.jump.traced.program.is_affine_in([2]) and self._vanishes_with_the_mark()
        rng = np.random.default_rng(0)
        marks = self.measure.unit * rng.normal(size=(PROBES, self.measure.mark_size))
        rises, falls = self._probed([marks, -marks], rng)
        return np.array_equal(rises, -falls)

    @cached_property
    def _is_smooth_in_the_mark(self) -> bool:
        """Whether small marks of opposite signs give about opposite jumps, as those of a diffusion must."""
        rng = np.random.default_rng(0)
        marks = SMALL_MARKS[0] * rng.normal(size=(PROBES, self.measure.mark_size))
        rises, falls = self._probed([marks, -marks], rng)
        return bool(np.abs(rises + falls).max() <= MOST_EVEN * np.abs(rises - falls).max())

    def _vanishes_with_the_mark(self) -> bool:
        return not self._probed([np.zeros((PROBES, self.measure.mark_size))], np.random.default_rng(0))[0].any()

    @cached_property
    def by_coordinate(self) -> bool:
        """Whether entry j of the jump reads only entry j of the mark, which makes the work linear in d."""
        measure, rng = self.measure, np.random.default_rng(0)
        if not isinstance(measure, ScalarMeasure) or isinstance(measure, Common | Isotropic) or measure.mark_size == 1:
            return False
        nodes, probabilities = measure.law.rule(8)
        first, second = rng.choice(nodes, (2, PROBES, measure.mark_size), p=probabilities / probabilities.sum())
        kept = rng.random((PROBES, measure.mark_size)) < 0.5
        second *= not isinstance(measure, Independent)
        whole, other, mixed = self._probed([first, second, np.where(kept, first, second)], rng)
        if (isinstance(measure, Independent) and other.any()) or (self.jump.fed_back and not whole.any(axis=0).all()):
            return False
        return np.allclose(mixed, np.where(kept, whole, other), rtol=1e-5, atol=0)

    def require_convergence(self, reads_b: bool) -> None:
        t, x, (jump_key, integrand_key, *_) = self._horizon / 2, self._x0, self.functions
        self.measure.require_convergence(lambda e: self.jump(t, x, e), jump_key, small_power=2)
        if reads_b:
            # A bounded stand-in for U, which vanishes with the jump as the true one does.
            self.measure.require_convergence(
                lambda e: self.integrand(t, x, e, jnp.tanh(self.jump(t, x, e).mean())), integrand_key
            )
        if not self.intensity and (count := self.measure.rate * self._horizon) > MAX_JUMPS_PER_PATH:
            raise too_many_jumps(self.key, count)


def too_many_jumps(key: str, count: float) -> InputError:
    return InputError(
        f"{key}.intensity: gives {count:.3g} jumps on a path, and the limit is {MAX_JUMPS_PER_PATH:,}. "
        "Model so many small jumps as a diffusion."
    )
