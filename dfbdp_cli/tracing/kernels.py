"""Compiled functions that are traced and compiled once for each static part and shape, whatever their numbers."""

import sys
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from threading import Lock, Thread, local
from typing import Any, NamedTuple

import jax
import numpy as np

from . import store
from .precision import outside_any_trace, working_dtype
from .static_part import StaticPart, take_apart
from .xla_options import Use, options_for

MOST_KEPT = 128  # executables in memory: thousands would exhaust a process's memory maps

_kept: OrderedDict[Any, Future[Any]] = OrderedDict()
_lock = Lock()
_preload: list[str] = []
_thread = local()
_compilers = ThreadPoolExecutor(2, "dfbdp-compile")  # tracing keeps no more than two busy


def _once(key: Any, make: Callable[[], Any]) -> Any:
    """Threads that ask for the same thing wait for the first."""
    with _lock:
        is_new = key not in _kept
        promise = _kept.setdefault(key, Future())
        _kept.move_to_end(key)
        if len(_kept) > MOST_KEPT:
            _kept.popitem(last=False)
    if is_new:
        try:
            promise.set_result(make())
        except BaseException as error:
            with _lock:
                _kept.pop(key, None)
            promise.set_exception(error)
    return promise.result()


def import_when_compiling(module: str) -> None:
    """For a slow import that only tracing needs: it then fills the time in which Python waits for XLA."""
    if module not in sys.modules:
        _preload[:] = [module]


@contextmanager
def rehearsal() -> Iterator[None]:
    """Within it, this thread's kernels return zeros, and compile in the background while Python traces the next.

    Any fault comes up again where the result is wanted.
    """
    _thread.rehearses = True
    try:
        with suppress(Exception):
            yield
    finally:
        _thread.rehearses = False


def is_rehearsing() -> bool:
    return getattr(_thread, "rehearses", False)


def forget() -> None:
    with _lock:
        _kept.clear()


class Numbers(NamedTuple):
    """A static part's numbers, as few arguments."""

    scalars: Any
    arrays: list[Any]

    @classmethod
    def packed(cls, numbers: list[Any]) -> "Numbers":
        dtype, arrays = working_dtype(), [number for number in numbers if np.ndim(number)]
        with np.errstate(over="ignore"):
            scalars = np.array([number for number in numbers if not np.ndim(number)], dtype)
            return cls(scalars, [array.astype(dtype) for array in arrays])

    def unpacked(self, is_array: tuple[bool, ...]) -> list[Any]:
        scalars, arrays = iter(jax.numpy.unstack(self.scalars) if len(self.scalars) else ()), iter(self.arrays)
        return [next(arrays if flag else scalars) for flag in is_array]


class Placement(NamedTuple):
    """Shardings, on several devices."""

    numbers: Any
    results: Any  # None leaves them to the compiler


class _Bound(NamedTuple):
    static_part: StaticPart
    is_array: tuple[bool, ...]
    numbers: Numbers


class _Code(NamedTuple):
    executable: Future[Any]  # on flat arguments
    results: Any  # their structure
    shapes: list[Any]  # of the flat results


def _now(work: Callable[[], Any]) -> Future[Any]:
    done: Future[Any] = Future()
    done.set_result(work())
    return done


def _as_argument(leaf: Any, dtype: np.dtype) -> Any:
    if isinstance(leaf, jax.Array):
        return leaf
    leaf = np.asarray(leaf)
    return leaf.astype(dtype if leaf.dtype.kind == "f" else jax.dtypes.canonicalize_dtype(leaf.dtype), copy=False)


class Kernel:
    """Its function is read at the first call, and must not change after it."""

    host_only = True

    def __init__(self, function: Callable[..., Any], use: Use, stored: bool, placement: Placement | None) -> None:
        self._function, self._use, self._stored, self._placement = function, use, stored, placement
        self._bound: dict[np.dtype, _Bound] = {}
        self._codes: dict[Any, _Code] = {}
        self._lock = Lock()

    def _bind(self, dtype: np.dtype) -> _Bound:
        with self._lock:
            if dtype not in self._bound:
                static_part, numbers = take_apart(self._function)
                packed = Numbers.packed(numbers)
                packed = jax.device_put(packed, self._placement and self._placement.numbers)
                self._bound[dtype] = _Bound(static_part, tuple(np.ndim(number) > 0 for number in numbers), packed)
            return self._bound[dtype]

    def _lower(self, bound: _Bound, structure: Any, leaves: list[Any]) -> tuple[Any, Any]:
        """The program on flat arguments, and the structure of its results."""
        results = []

        def flat(numbers: Numbers, *leaves: Any) -> list[Any]:
            function = bound.static_part.build(numbers.unpacked(bound.is_array))
            found, shape = jax.tree.flatten(function(*jax.tree.unflatten(structure, leaves)))
            results.append(shape)
            return found

        flat.__name__ = getattr(getattr(self._function, "func", self._function), "__name__", "kernel")
        placed: dict[str, Any] = (
            {"out_shardings": self._placement.results} if self._placement and self._placement.results else {}
        )
        lowered = jax.jit(flat, **placed).lower(bound.numbers, *leaves)
        with suppress(IndexError):
            Thread(target=import_module, args=(_preload.pop(),)).start()
        return lowered, results[0]

    def _code(self, dtype: np.dtype, structure: Any, leaves: list[Any], shapes: tuple) -> _Code:
        bound = self._bind(dtype)
        devices = sorted(bound.numbers.scalars.devices(), key=lambda device: device.id)
        settings = (jax.config.jax_default_matmul_precision, self._use, self._placement, devices, dtype)  # type: ignore[attr-defined]
        key = f"{bound.static_part.text} {structure} {shapes} {settings}"

        def make() -> _Code:
            file = store.file_for(key, devices) if self._stored and bound.static_part.portable else None
            if found := file and store.read(file, devices):
                return _Code(_now(lambda: found[0]), found[1], found[0].out_info)
            (lowered, results), options = self._lower(bound, structure, leaves), options_for(self._use, devices[0])

            def compile_and_store() -> Any:
                executable = lowered.compile(options)
                if file:
                    store.write(file, executable, results)
                return executable

            begin = _compilers.submit if is_rehearsing() else _now
            return _Code(begin(compile_and_store), results, lowered.out_info)

        return _once(key, make)

    def __call__(self, *arguments: Any) -> Any:
        dtype, (leaves, structure) = working_dtype(), jax.tree.flatten(arguments)
        leaves = [_as_argument(leaf, dtype) for leaf in leaves]
        shapes = tuple((leaf.shape, leaf.dtype, self._placement and getattr(leaf, "sharding", None)) for leaf in leaves)
        if (key := (dtype, structure, shapes)) not in self._codes:
            with outside_any_trace():
                self._codes[key] = self._code(dtype, structure, leaves, shapes)
        executable, results, flat_results = self._codes[key]
        if is_rehearsing():
            return results.unflatten(jax.device_put([np.zeros(result.shape, result.dtype) for result in flat_results]))
        found = executable.result()(self._bound[dtype].numbers, *leaves)
        if self._placement and next(iter(self._placement.numbers.device_set)).platform == "cpu":
            jax.block_until_ready(found)  # CPU devices share their threads, and queued sums over devices can deadlock
        return results.unflatten(found)


def compiled(
    function: Callable[..., Any], use: Use = Use.OFTEN, stored: bool = True, placement: Placement | None = None
) -> Kernel:
    """Like jax.jit, but it cannot be called inside another compiled function.

    Code is shared only if the function is a named one, a method, or a partial of those: a closure hides its numbers.
    """
    return Kernel(function, use, stored, placement)


def mapped(function: Callable[..., Any], axes: Any, *arguments: Any) -> Any:
    """jax.vmap, in a form that `partial` can hold."""
    return jax.vmap(function, axes)(*arguments)


def each_row(function: Callable[..., Any], axes: Any = 0) -> Callable[..., Any]:
    return partial(mapped, function, axes)
