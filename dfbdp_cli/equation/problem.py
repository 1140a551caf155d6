"""The equation: as the user states it (Problem), and checked and ready for the solver (Equation)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .coefficients import checked, example_arguments
from .diffusion import Diffusion
from .errors import InputError
from .jax_internals import Program, compiled, index_fault, outside_any_trace
from .measure import Common, Independent, ScalarMeasure, build_measure
from .shapes import Function, Point, Scalar
from .values import integer, positive, vector

MAX_DIMENSION = 10_000
MAX_JUMPS_PER_PATH = 100_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """∂t u + L u + driver(t, x, u, σᵀ∇u, B) = 0 with u(horizon, x) = terminal(x).

    L generates dX = drift dt + σ dW + ∫ jump(t, X, e) (μ − λ)(de, dt), with σ = diffusion · correlation^½, and
    B = ∫ integrand(t, x, e, u(t, x + jump) − u(t, x)) λ(de). A coefficient is a constant, or a JAX function of one
    point. `levy` is a mapping like a problem file's; its `law` may also be a function from a JAX key to a vector mark.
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
    boundary: Any = 0.0  # (t, x)


class Equation:
    """A Problem whose every part has been checked."""

    def __init__(self, problem: Problem) -> None:
        self.d = d = integer(problem.d, "d", high=MAX_DIMENSION)
        self.horizon = positive(problem.horizon, "problem.horizon")
        self.x0 = vector(problem.x0, "problem.x0", d)
        self.spread = vector(problem.spread, "problem.spread", d, low=0)
        self.measure = build_measure(problem.levy, d, self.horizon)
        self.mark_size = self.measure.mark_size if self.measure else d
        self.drift = self.checked("drift", problem.drift)
        self.sigma = Diffusion(self.checked("diffusion", problem.diffusion), problem.correlation, d)
        self.jump = self.checked("jump", (lambda t, x, e: e) if problem.jump is None else problem.jump)
        self.integrand = self.checked(
            "integrand", (lambda t, x, e, U: U) if problem.integrand is None else problem.integrand
        )
        self.driver = self.checked("driver", problem.driver)
        self.terminal = self.checked("terminal", problem.terminal)
        self.obstacle = None if problem.obstacle is None else self.checked("obstacle", problem.obstacle)
        _, _, self.reads_y, reads_z, reads_b = Program(self.driver, self._example("driver")).reads
        self.diffuses = callable(problem.diffusion) or bool(np.any(problem.diffusion))
        self.reads_z = reads_z and self.diffuses
        self.reads_b = reads_b and self.measure is not None
        self._check_jumps()

    def _example(self, name: str) -> list[Any]:
        return example_arguments(name, self.x0, self.mark_size)

    def checked(self, name: str, given: Any) -> Function:
        function = checked(name, given, self.d, self.mark_size)
        if fault := index_fault(function, self._example(name)):
            raise InputError(f"problem.{name}: {fault.strip()} Indices start at 0.")
        return function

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
        jump = compiled(jax.vmap(self.jump))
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
