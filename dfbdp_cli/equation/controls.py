"""The controls, over which the equation takes a maximum or a minimum."""

import keyword
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..tracing.kernels import compiled
from ..tracing.precision import in_precision, outside_any_trace
from ..tracing.xla_options import Use
from .coefficients import Coefficient
from .errors import InputError
from .shapes import Point, Scalar, Vector
from .values import integer, known_keys, shown, sign_of

CONTROL_KEYS = ("size", "low", "high")
MOST_CONTROLS = 200  # numbers in all; each choice takes their square
INWARD = 0.1  # off a single bound, where a logarithm or a root of the control may fail
ANY_WIDTH = 1e30  # finite, since a solve takes infinity for a breakdown
COLUMNS = re.compile(r"t|x\d*|u|du_dx\d*|d2u_dx\d*|z\d*|B|continuation")  # of `eval`


class Controls(NamedTuple):
    """All of them as one vector."""

    shapes: dict[str, tuple[int, ...]]
    low: Any  # at the start
    high: Any
    sign: int  # 1 for a maximum
    enclosed: bool  # whether any has both of its bounds
    varying: dict[tuple[str, str], Coefficient]  # the bounds that are functions of (t, x), by control and side

    def bounds(self, t: Scalar, x: Point) -> tuple[Vector, Vector]:
        def side(name: str, usual: Vector) -> Vector:
            if not self.varying:
                return usual
            parts = self.by_name(usual) | {own: bound(t, x) for (own, at), bound in self.varying.items() if at == name}
            return self.joined(parts)

        return side("low", in_precision(self.low)), side("high", in_precision(self.high))

    @property
    def widths(self) -> np.ndarray:
        """How far apart the bounds may lie, or 0 where there are not two."""
        varies = np.concatenate(
            [np.full(shape or 1, any(own == name for own, _ in self.varying)) for name, shape in self.shapes.items()]
        )
        return np.where(np.isfinite(self.high - self.low), np.where(varies, ANY_WIDTH, self.high - self.low), 0)

    def joined(self, named: Mapping[str, Any]) -> Vector:
        """At one point."""
        return jnp.concatenate([jnp.ravel(named[name]) for name in self.shapes])

    def by_name(self, values: Any) -> dict[str, Any]:
        """From the last axis."""
        ends = np.cumsum([shape[0] if shape else 1 for shape in self.shapes.values()]).tolist()
        return {
            name: values[..., end - shape[0] : end] if shape else values[..., end - 1]
            for (name, shape), end in zip(self.shapes.items(), ends, strict=True)
        }

    @property
    def columns(self) -> list[str]:
        return [
            f"{name}{j + 1}" if shape else name
            for name, shape in self.shapes.items()
            for j in range(shape[0] if shape else 1)
        ]

    @property
    def inner(self) -> np.ndarray:
        """The middle, but off a single bound and off 0, where a driver may vanish."""
        side = np.where(np.isfinite(self.high), -1, 1) * ~np.isfinite(self.high - self.low)
        return self.middle + INWARD * side

    @property
    def middle(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.where(
                np.isfinite(self.high - self.low), (self.low + self.high) / 2, np.clip(0, self.low, self.high)
            )


def _bound(given: Any, key: str, shape: tuple[int, ...], missing: float) -> np.ndarray:
    try:
        values = np.asarray(missing if given is None else given, float)
        if values.shape in ((), shape or (1,)) and not (np.isnan(values) | (values == -missing)).any():
            return np.broadcast_to(values, shape or (1,))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{key}: expected a number{f' or a list of {shape[0]}' if shape else ''}, got {shown(given)}.")


def _at_start(bound: Any, x0: np.ndarray) -> Any:
    if not isinstance(bound, Coefficient):
        return bound
    with outside_any_trace():
        return np.asarray(compiled(bound, Use.ONCE)(0.0, x0), float)


def checked_controls(
    given: Any, goal: Any, taken: Collection[str], worked_out: Callable[[Any, str, int], Any], x0: np.ndarray
) -> Controls | None:
    """`taken` holds the names of the params and the arguments.

    `worked_out` takes a setting, its key and its size, and gives a constant or a Coefficient.
    """
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"problem.controls: expected controls by name, as in {{a: {{low: 0}}}}, got {shown(given)}.")
    if not given:
        if goal is not None:
            raise InputError("problem.goal: has no effect without problem.controls. Give both, or neither.")
        return None
    if goal is None:
        raise InputError("problem.goal: missing. With controls, it must be max or min.")
    shapes, lows, highs = dict[str, tuple[int, ...]](), [], []
    varying: dict[tuple[str, str], Coefficient] = {}
    for name, control in given.items():
        key, control = f"problem.controls.{name}", {} if control is None else control
        if not str(name).isidentifier() or keyword.iskeyword(name):
            raise InputError(f"{key}: a formula could not use this name. Rename it.")
        if name in taken or COLUMNS.fullmatch(name):
            raise InputError(f"{key}: '{name}' is already a param, an argument or a column of eval. Rename it.")
        if not isinstance(control, Mapping):
            raise InputError(f"{key}: expected a mapping such as {{size: 3, low: 0, high: 1}}, got {shown(control)}.")
        known_keys(control, CONTROL_KEYS, key)
        if isinstance(size := worked_out(control.get("size"), f"{key}.size", 1), Coefficient):
            raise InputError(f"{key}.size: cannot depend on t or x.")
        shapes[name] = shape = () if size is None else (integer(size, f"{key}.size", high=MOST_CONTROLS),)
        bounds = {side: worked_out(control.get(side), f"{key}.{side}", math.prod(shape)) for side in ("low", "high")}
        varying |= {(name, side): bound for side, bound in bounds.items() if isinstance(bound, Coefficient)}
        lows.append(_bound(_at_start(bounds["low"], x0), f"{key}.low", shape, -np.inf))
        highs.append(_bound(_at_start(bounds["high"], x0), f"{key}.high", shape, np.inf))
        if (highs[-1] < lows[-1]).any():
            raise InputError(f"{key}.high: is below {key}.low.")
    low, high = np.concatenate(lows), np.concatenate(highs)
    sign = sign_of(goal, "problem.goal")
    controls = Controls(shapes, low, high, sign, bool((np.isfinite(low) & np.isfinite(high)).any()), varying)
    if len(controls.low) > MOST_CONTROLS:
        raise InputError(f"problem.controls: has {len(controls.low)} numbers, and the limit is {MOST_CONTROLS}.")
    if twice := [column for column in controls.columns if controls.columns.count(column) > 1]:
        raise InputError(f"problem.controls: two of them would share the column {twice[0]} of eval. Rename one.")
    return controls
