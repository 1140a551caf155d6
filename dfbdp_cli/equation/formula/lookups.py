"""Looking values up in tables, in NumPy or JAX. A table stays in NumPy until a traced value picks from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..events import SAME_TIME

# Up to here, comparing with every knot is one vectorised pass. A bisection would be a chain of gathers, each of which
# waits for the last, and is slow to compile.
MAX_KNOTS_COMPARED = 32
# A longer axis is searched in blocks, each a cache line of float32.
BLOCK = 16


def _require_axis(knots: Any, name: str) -> None:
    if np.ndim(knots) != 1 or not np.size(knots):
        raise ValueError(f"{name} must be a vector, but has shape {np.shape(knots)}")
    if not isinstance(knots, jax.core.Tracer):
        known = np.asarray(knots)
        for i in np.flatnonzero(~(known[1:] >= known[:-1]))[:1]:
            raise ValueError(f"{name} must be in increasing order, but {known[i + 1]:g} follows {known[i]:g}")


def _rank(xp: Any, knots: Any, value: Any, side: str) -> Any:
    """np.searchsorted, without the loop that JAX's own would compile."""
    if xp is np:
        return np.searchsorted(knots, value, side)  # type: ignore[call-overload]
    count, skipped = len(knots), 0
    if count > MAX_KNOTS_COMPARED:
        blocks = _module(knots).pad(knots, (0, -count % BLOCK), constant_values=np.inf).reshape(-1, BLOCK)
        block = _rank(xp, blocks[:-1, -1], value, side)
        knots, skipped = _pick(blocks, block), block * BLOCK
    value = jnp.asarray(value)[..., None]
    ahead = jnp.sum(value <= knots if side == "left" else value < knots, axis=-1, dtype=jnp.int32)
    return jnp.minimum(skipped + knots.shape[-1] - ahead, count)


def _pick(entries: Any, index: Any) -> Any:
    """For an index that is known to be in range."""
    if isinstance(index, jax.Array):
        return jnp.asarray(entries).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return entries[index]


def _module(*operands: Any) -> Any:
    return jnp if any(isinstance(operand, jax.Array) for operand in operands) else np


def _cell(knots: Any, value: Any) -> tuple[Any, Any, Any]:
    """The indices of the knots on either side of a value, and the weight of the upper one."""
    xp, last = _module(knots, value), len(knots) - 1
    lower = _rank(xp, knots[1:-1], value, "right")
    widths = knots[1:] - knots[:-1] if last else knots * 0
    slopes = 1 / _module(knots).where(widths > 0, widths, 1)  # a knot given twice makes a step
    inside = (value - _pick(knots, lower)) * _pick(slopes, lower)
    # Not clip, which would halve the derivative on a knot.
    return lower, lower + min(last, 1), xp.where(value >= knots[-1], 1, xp.where(value < knots[0], 0, inside))


def _blend(low: Any, high: Any, weight: Any) -> Any:
    return low + weight * (high - low)


def searchsorted(a: Any, v: Any) -> Any:
    _require_axis(a, "a")
    xp = _module(a, v)
    return _rank(xp, a, v, "left").astype(xp.result_type(a, v))


def interp(x: Any, xp: Any, fp: Any) -> Any:
    _require_axis(xp, "xp")
    if np.shape(fp) != np.shape(xp):
        raise ValueError(f"fp must have one value for each of the {len(xp)} in xp, but has shape {np.shape(fp)}")
    lower, upper, weight = _cell(xp, x)
    return _blend(_pick(fp, lower), _pick(fp, upper), weight)


def interp2(x: Any, y: Any, xp: Any, yp: Any, table: Any) -> Any:
    _require_axis(xp, "xp")
    _require_axis(yp, "yp")
    if np.shape(table) != (len(xp), len(yp)):
        raise ValueError(
            f"the table must have a row for each of the {len(xp)} in xp and a column for each of the {len(yp)} in yp, "
            f"but has shape {np.shape(table)}"
        )
    (*rows, down), (left, right, across), entries = _cell(xp, x), _cell(yp, y), table.reshape(-1)
    top, bottom = (
        _blend(_pick(entries, i * len(yp) + left), _pick(entries, i * len(yp) + right), across) for i in rows
    )
    return _blend(top, bottom, down)


LOOKUPS: dict[str, Callable[..., Any]] = {"searchsorted": searchsorted, "interp": interp, "interp2": interp2}


def guarded(array: Any, axis: int, index: Any) -> tuple[Any, Any]:
    """The array with NaN after its last entry, and a traced index that points there unless it is whole and in range."""
    xp, length = _module(array), array.shape[axis]
    padding = [(0, int(i == axis)) for i in range(array.ndim)]
    valid = (index == jnp.floor(index)) & (index >= -length) & (index < length)
    position = jnp.where(valid, jnp.where(index < 0, index + length, index), length).astype(jnp.int32)
    return xp.pad(array, padding, constant_values=np.nan), position


@dataclass(frozen=True)
class Schedule:
    """An event's sorted dates. Its formulas see t only on one of them, though perhaps rounded to float32."""

    dates: np.ndarray
    horizon: float

    def searchsorted(self, a: Any, t: Any) -> Any:
        """Decided for the unrounded date, and with an entry of `a` that is the same date counting as equal."""
        _require_axis(a, "a")
        ranks = _rank(_module(a), a, self.dates - SAME_TIME * self.horizon, "left")
        nearest = _rank(_module(t), (self.dates[1:] + self.dates[:-1]) / 2, t, "left")
        return _pick(ranks, nearest).astype(_module(t).result_type(t))
