"""Run folders of format 1, as release 0.2.0 evaluated them.

This is a frozen copy of that release's features and network, so that the solver's own are free to change. Only
storage.py uses it. Its numbers belong to the format, and must stay as they are.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.problem import Equation, Problem
from ..inputs.config import Config
from ..solver.approximation.summaries import Summariser
from ..solver.forward.dates import EventTime
from ..solver.forward.stepper import Stepper
from ..solver.step.constraint import Constraint
from ..solver.surface.pointwise import Near
from ..tracing.kernels import compiled
from ..tracing.precision import in_precision
from .fingerprints import best_match, unrecognised

SOFT_MAX_WIDTHS = (0.12, 0.3, 0.75)
LOOKAHEADS = (0.0, 0.7, -0.7)
ACTIVATIONS = {"silu": lambda x: x / 2 * (1 + jnp.tanh(x / 2)), "tanh": jnp.tanh, "softplus": jax.nn.softplus}


class Candidate(NamedTuple):
    source: Summariser
    place: int
    sign: float = 0.0  # of a soft maximum
    width: float = 0.0
    lookahead: float | None = None


class Format1Surface:
    divisible = False  # its numbers are constants of the compiled code

    def __init__(self, problem: Problem, config: Config, arrays: dict[str, Any]) -> None:
        self.equation = equation = Equation(problem)
        self._table, self._encoding, self._model = arrays["table"], arrays["encoding"], arrays["model"]
        self._logarithmic = np.broadcast_to(np.array(config["grid"].get("stepper", "euler")) == "log", (equation.d,))
        self.constraint, self.stepper = Constraint(equation), Stepper(equation, self._logarithmic)
        self.times = self._table["times"]
        self._picks = self._recognised(problem) if len(self._encoding["fingerprints"]) else []

    def on_grid(self) -> "Format1Surface":
        return self

    def unstopped(self, t: Array, x: Array, end: Array) -> float:
        return 1.0

    def trust_region(self, t: Array) -> None:
        return None

    def near_date(self, t: np.ndarray) -> np.ndarray:
        return np.zeros(t.shape, bool)

    def numbers_per_point(self, near_date: Near) -> int:
        weights = sum(array[0].size for array in self._table["networks"].values())
        return 2 * self._table["picks"].shape[1] * (self.equation.d + weights)

    def _candidates(self, sources: list[Summariser], every_value: bool) -> list[Candidate]:
        """Those that the release listed or, in case JAX now traces differently, all that it could have."""
        widths = [scale * width for scale in self._encoding["contest_scales"].tolist() for width in SOFT_MAX_WIDTHS]
        found = []
        for source in sources:
            anatomy = source.anatomy
            scalars, extrema = [*anatomy.kinks, *anatomy.reductions, -1], anatomy.extrema
            if every_value:
                places = range(len(anatomy.numbers))
                scalars = [place for place in places if anatomy.size(place) == 1]
                extrema = [(place, sign) for place in places if anatomy.size(place) > 1 for sign in (1.0, -1.0)]
            found += [Candidate(source, place) for place in scalars]
            found += [Candidate(source, place, sign, width) for place, sign in extrema for width in widths]
            if source is sources[0] and self._encoding["deviation"].any():
                found += [Candidate(source, place, lookahead=shift) for shift in LOOKAHEADS for place in scalars]
        return found

    def _recognised(self, problem: Problem) -> list[Candidate]:
        d, encoding = self.equation.d, self._encoding
        functions: list[tuple[Any, ...]] = []
        functions += [(lambda t, x: problem.terminal(x), d)] if callable(problem.terminal) else []
        functions += [(problem.obstacle, d)] if callable(problem.obstacle) else []
        functions += [(problem.driver, d, 0.0, np.zeros(d), 0.0)] if callable(problem.driver) and d > 3 else []
        sources = [Summariser(*function, unroll=True) for function in functions]
        picks: dict[int, Candidate] = {}
        for every_value in (False, True):
            candidates = self._candidates(sources, every_value)
            listed = compiled(jax.vmap(lambda t, x, candidates=candidates: self._evaluated(candidates, t, x)))
            values = jax.device_get(listed(encoding["times"], encoding["states"]))
            for index, fingerprint in enumerate(encoding["fingerprints"]):
                if (match := best_match(fingerprint, values)) is not None:
                    picks.setdefault(index, candidates[match])
            if len(picks) == len(encoding["fingerprints"]):
                return [picks[index] for index in sorted(picks)]
        raise unrecognised()

    def _centred(self, x: Array) -> Array:
        logarithm = jnp.log(jnp.where(self._logarithmic, jnp.maximum(x, 1e-30), 1))
        return jnp.where(self._logarithmic, logarithm, x) - in_precision(self._encoding["centre"])

    def _foreseen(self, t: Array, x: Array, lookahead: float) -> Array:
        intercept, slope = in_precision(self._encoding["drift_line"])
        change = (intercept + slope * self._centred(x)) * jnp.expm1(slope * (self.equation.horizon - t)) / slope
        change += lookahead * in_precision(self._encoding["deviation"])
        return jnp.where(self._logarithmic, x * jnp.exp(jnp.where(self._logarithmic, change, 0)), x + change)

    def _evaluated(self, candidates: list[Candidate], t: Array, x: Array) -> list[Array]:
        values = {}
        for source, lookahead in dict.fromkeys((each.source, each.lookahead) for each in candidates):
            group = [each for each in candidates if (each.source, each.lookahead) == (source, lookahead)]
            state = x if lookahead is None else self._foreseen(t, x, lookahead)
            for each, inner in zip(group, source([each.place for each in group], t, state), strict=True):
                value = each.width * jax.nn.logsumexp(each.sign * inner / each.width) if each.sign else inner[0]
                values[each] = jnp.where(jnp.isfinite(value), value, 0)
        return [values[each] for each in candidates]

    def _features(self, t: Array, x: Array) -> Array:
        encoding, centred = self._encoding, self._centred(x)
        parts = [in_precision(encoding["directions"]) @ centred]
        parts += [value[None] for value in self._evaluated(self._picks, t, x)]
        parts += [centred] if encoding.get("bands", 0) else []
        mean = jnp.stack([(t / self.equation.horizon) ** power for power in range(4)]) @ in_precision(encoding["trend"])
        return (jnp.concatenate(parts) - mean) / in_precision(encoding["scale"])

    def _network(self, weights: dict[str, Array], features: Array) -> Array:
        d, bands, sizes = self.equation.d, int(self._encoding.get("bands", 0)), self._model["sizes"]
        basis, hidden = [], features[: sizes[0]]
        for i in range(len(sizes) - 1):
            hidden = ACTIVATIONS[str(self._model["activation"])](hidden @ weights[f"kernel_{i}"] + weights[f"bias_{i}"])
            basis.append(hidden)
        basis.append(features[: int(self._model["skipped"])])
        if bands:
            first, second = np.array([(i, j) for i in range(d) for j in range(i, min(i + bands, d))]).T
            basis.append(features[-d:][first] * features[-d:][second])
        return weights["value"][:-1] @ jnp.concatenate(basis) + weights["value"][-1]

    def _reflected(self, t: Array, x: Array, value: Array) -> Array:
        return jnp.maximum(value, self.equation.obstacle(t, x)) if self.equation.obstacle else value

    def _interval(self, t: Array) -> tuple[Array, Array]:
        times = in_precision(self.times)
        i = jnp.sum(t >= times[1:-1])
        return i, (t - times[i]) / (times[i + 1] - times[i])

    def _interpolated(self, t: Array, x: Array, reflect: Callable[[Array, Array, Array], Array]) -> Array:
        table = jax.tree.map(lambda array: jnp.asarray(array.view()), self._table)  # views: see in_precision

        def of_network(t: Array, weights: dict[str, Array]) -> Array:
            output = self._network(weights, self._features(t, x))
            is_terminal = weights["terminal"] > 0
            terminal = self.equation.terminal(jnp.where(is_terminal, x, jax.lax.stop_gradient(x)))
            fitted = float(self._model["offset"]) + float(self._model["scale"]) * output
            return reflect(t, x, jnp.where(is_terminal, terminal, fitted))

        def at_grid_time(i: Array) -> Array:
            t, networks = table["times"][i], jax.tree.map(lambda stacked: stacked[table["picks"][i]], table["networks"])
            values = jax.vmap(of_network, (None, 0))(t, networks)
            return reflect(t, x, values[0] + table["mix"][i] @ (values - values[0]))

        i, fraction = self._interval(t)
        before, after = jax.vmap(at_grid_time)(i + jnp.arange(2))
        return reflect(t, x, before + fraction * (after - before))

    def value(self, t: Array, x: Array, near_date: Near) -> Array:
        return self._interpolated(t, x, self._reflected)

    def continuation(self, t: Array, x: Array, near_date: Near) -> Array:
        return self._interpolated(t, x, lambda t, x, value: value)

    def continuations(self, t: Array, x: Array, near_date: Near) -> tuple[EventTime, Array]:
        return EventTime(t), self.value(t, x, near_date)[None]

    def value_and_gradient(self, function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
        if "differences" not in self._model:
            value, slope = jax.value_and_grad(function)(x)
            return value, jnp.where(jnp.isnan(slope), 0, slope)
        steps = in_precision(self._model["differences"]) * jnp.where(self._logarithmic, x, 1)
        rises = jax.lax.map(
            lambda j: function(x.at[j].add(steps[j])) - function(x.at[j].add(-steps[j])), jnp.arange(len(x))
        )
        return function(x), rises / (2 * steps)

    def covers(self, t: Array, x: Array) -> Array:
        i, fraction = self._interval(t)
        low, high = (in_precision(self._table[name])[i] for name in ("low", "high"))
        point = jnp.concatenate([x, self._features(in_precision(self.times)[i], x)])
        slack = 0.05 * (high - low) + 1e-5 * jnp.abs(point) + 1e-6
        return jnp.all((low - slack <= point) & (point <= high + slack)) | (fraction >= 1)
