"""Formulas in NumPy's notation, read as data: the syntax tree is checked and walked, never executed.

An operation runs in NumPy unless an operand is a JAX array, so constant parts stay concrete and compile nothing.
Unlike in NumPy, all arithmetic is in floating point, where integers cannot wrap around or grow without bound.
In return, any whole number will do as an index or a size.
"""

import ast
import importlib
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from inspect import BoundArguments, Parameter, Signature
from operator import attrgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dfbdp_cli.equation.errors import InputError, suggest

MAX_LENGTH = 20_000  # characters
MAX_DEPTH = 60  # levels of nesting; a chain such as a + b + c is one level
MAX_CHAIN = 2_000  # operations in one such chain
MAX_ELEMENTS = 10_000_000  # of one array
MAX_TOTAL_ELEMENTS = 200_000_000  # of all the arrays that one evaluation builds

Integrate = Callable[[Callable[[Any], Any]], Any]


def _signatures(table: dict[str, str]) -> dict[str, Signature]:
    signatures: dict[str, Signature] = {}
    for parameters, names in table.items():
        positional, _, keywords = parameters.partition("*")
        kinds = ((Parameter.POSITIONAL_OR_KEYWORD, positional), (Parameter.KEYWORD_ONLY, keywords))
        signature = Signature(
            [
                Parameter(word.rstrip("?"), kind, default=None if word.endswith("?") else Parameter.empty)
                for kind, words in kinds
                for word in words.split()
            ]
        )
        signatures |= dict.fromkeys(names.split(), signature)
    return signatures


_UNARY = (
    "sin cos tan arcsin arccos arctan asin acos atan sinh cosh tanh arcsinh arccosh arctanh asinh acosh atanh sinc "
    "exp exp2 expm1 log log1p log2 log10 sqrt cbrt square abs sign floor ceil logical_not "
    "erf erfc ndtr ndtri log_ndtr gammaln sigmoid softplus relu"
)
_BINARY = "power pow mod maximum minimum heaviside hypot arctan2 atan2 logaddexp logical_and logical_or logical_xor"
# Parameters: names. A "?" marks an optional one, and those after "*" must be named, so that max(x, 0) is no axis.
_FUNCTIONS = _signatures(
    {
        "a": f"{_UNARY} array transpose ones_like zeros_like cholesky inv det integral",
        "a b": f"{_BINARY} dot matmul outer",
        "a * axis? keepdims?": "sum mean prod min max median any all logsumexp",
        "a * axis? ddof? keepdims?": "std var",
        "a * axis?": "cumsum cumprod diff sort flip",
        "a ord? * axis? keepdims?": "norm",
        "a shift axis?": "roll",
        "a k?": "diag tril triu",
        "a offset?": "trace",
        "a decimals?": "round",
        "a min? max?": "clip",
        "condition a b": "where",
        "arrays axis?": "concatenate stack",
        "start stop? step?": "arange",
        "start stop num? endpoint?": "linspace",
        "N M? k?": "eye",
        "shape": "ones zeros",
        "shape fill_value": "full",
    }
)
_CONSTANTS = {"pi": math.pi, "inf": math.inf}
BUILT_IN_NAMES = frozenset({*_FUNCTIONS, *_CONSTANTS, "d", "T"})

# These decide the shape of a result, so they must be known before x is.
_WHOLE_PARAMETERS = {"axis", "ddof", "shift", "k", "offset", "decimals", "num", "N", "M", "shape"}
_FIXED_PARAMETERS = {"ord", "start", "stop", "step", "keepdims", "endpoint"}
_KEEPS_BOOLEANS = {"where", "array", "stack", "concatenate", "roll", "flip", "transpose", "any", "all"}
_SPECIAL = {"erf", "erfc", "ndtr", "ndtri", "log_ndtr", "gammaln", "logsumexp", "expit"}
_LINALG = {"norm", "cholesky", "inv", "det"}
_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "mod",
    ast.Pow: "power",
    ast.MatMult: "matmul",
    ast.BitAnd: "bitwise_and",
    ast.BitOr: "bitwise_or",
    ast.Invert: "bitwise_not",
    ast.UAdd: "positive",
    ast.USub: "negative",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
_ELEMENTWISE = {*_BINARY.split(), *_OPERATORS.values(), "where", "clip"} - {"matmul"}
_REFUSED: dict[type | tuple[type, ...], str] = {
    ast.BitXor: "'^' is not a power here: write **, as in x**2",
    (ast.BoolOp, ast.Not): "write &, | and ~ in place of 'and', 'or' and 'not', as in (x > 0) & (x < 1)",
    ast.IfExp: "write where(condition, a, b) in place of 'a if condition else b'",
    (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp): (
        "a formula has no loops or comprehensions: work on whole vectors, as in sum(arange(1, d + 1) * x)"
    ),
    (ast.Set, ast.Dict): "write ( ) for grouping and [ ] for a vector, not { }",
    ast.Tuple: "a comma is out of place: write decimals with a point, as in 0.5, and a vector in [ ]",
}
_OTHER_SPELLINGS = {"ln": "log", "len": "d", "identity": "eye", "cdf": "ndtr", "N": "ndtr", "Phi": "ndtr"}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00d7\u00b7\u22c5", "--***", "\u200b\ufeff")


@dataclass(frozen=True)
class Formula:
    """A checked formula. `names` are its free variables, `d` and `T` among them."""

    text: str
    key: str
    names: frozenset[str]
    uses_integral: bool
    tree: ast.expr = field(repr=False, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return parse, (self.text, self.key)  # the tree of a long sum is too deep to copy or pickle

    def require_names(self, known: Iterable[str]) -> None:
        """Refuse a variable that is not `d`, `T` or one of `known`."""
        allowed = {*known, "d", "T"}
        for name in sorted(self.names - allowed):
            if name == "e":
                hint = " The jump mark e exists here only inside integral(...). For Euler's number write exp(1)."
            else:
                hint = suggest(name, allowed | {"pi"})
            raise InputError(f"{self.key}: unknown name '{name}'.{hint}")

    def evaluate(self, scope: Mapping[str, Any], integrate: Integrate | None = None) -> Any:
        """The value, in floating point. `integral(f)` is `integrate(lambda e: f)`."""
        return _real(_Evaluation(self, scope, integrate).value(self.tree))


def parse(text: str, key: str) -> Formula:
    """Check `text`, the value of the setting `key`, as far as is possible without the values of its variables."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{key}: the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Move long lists to problem.params, or use file.py:function."
        )
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    tree = _syntax_tree(text, key)
    check = _Check(text, key)
    check.visit(tree, 0)
    return Formula(text, key, frozenset(check.names), check.uses_integral, tree)


def _syntax_tree(text: str, key: str) -> ast.expr:
    if not text:
        raise InputError(f"{key}: the formula is empty.")
    if "#" in text:  # where YAML has folded the lines, a comment would swallow the terms after it
        raise InputError(f"{key}: a formula cannot hold a '#' comment. Put the comment above the setting.")
    if re.search(r"\blambda\b", text):
        raise InputError(
            f"{key}: 'lambda' is a reserved word. As a parameter, call it lam; as a function, write only its body."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(f"{key}: the formula is nested too deeply, or chains over {MAX_CHAIN:,} operations.") from None
    except (SyntaxError, ValueError) as error:
        column = getattr(error, "offset", None) or len(text)
        excerpt = text[max(0, column - 30) : column + 30]
        cause = re.split(r"\. Perhaps|; use| \(<unknown>", str(error))[0]
        hint = ""
        if re.search(r"(?<![\w.])[\d.]+(?![eE][-+]?\d)[^\W\d]|[\w)\]] \w|\)\w", text):
            hint = " Write every product with *, as in 2*x."
        elif re.search(r"(?<![<>=!])=(?!=)", text):
            hint = " Write only the right-hand side, and == for a comparison."
        raise InputError(f"{key}: cannot read {excerpt!r}: {cause}.{hint}") from None


def _error(text: str, key: str, node: ast.AST, message: str) -> InputError:
    source = ast.get_source_segment(text, node) or text
    source = source if len(source) <= 70 else f"{source[:33]} ... {source[-32:]}"
    return InputError(f"{key}: in '{source}', {message}{'' if message[-1] in '.?' else '.'}")


def _chain(node: ast.expr) -> tuple[ast.expr, list[ast.BinOp]]:
    """Unroll ((a + b) - c) + ... into a and the operations after it, so that a long sum needs no recursion."""
    links = []
    while isinstance(node, ast.BinOp):
        links.append(node)
        node = node.left
    return node, links[::-1]


def _bind(name: str, call: ast.Call) -> BoundArguments:
    return _FUNCTIONS[name].bind(*call.args, **{keyword.arg or "**": keyword.value for keyword in call.keywords})


def _is_literal(node: ast.expr | None, value: object) -> bool:
    return isinstance(node, ast.Constant) and node.value is value


def _items(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.Tuple) else [node]


@dataclass
class _Check:
    """Admits only the syntax that `_Evaluation` knows, and collects the free names."""

    text: str
    key: str
    names: set[str] = field(default_factory=set)
    uses_integral: bool = False
    in_integral: bool = False

    def error(self, node: ast.AST, message: str) -> InputError:
        return _error(self.text, self.key, node, message)

    def refusal(self, node: ast.AST, part: ast.AST) -> InputError:
        known = (message for kinds, message in _REFUSED.items() if isinstance(part, kinds))
        return self.error(node, next(known, "this syntax is not part of the formula language"))

    def visit(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"{self.key}: the formula is nested more than {MAX_DEPTH} levels deep.")
        outside = not self.in_integral
        for child in self.operands(node):
            self.visit(child, depth + 1)
        if outside:
            self.in_integral = False

    def operators(self, node: ast.expr, operators: Iterable[ast.AST]) -> None:
        for operator in operators:
            if type(operator) not in _OPERATORS:
                raise self.refusal(node, operator)

    def operands(self, node: ast.expr) -> list[ast.expr]:
        """Check one node, and return those below it."""
        match node:
            case ast.Constant(value=int() | float() as number):
                if isinstance(number, int) and number.bit_length() > 1023:
                    raise self.error(node, "the number is too large")
            case ast.Constant(value=complex()):
                raise self.error(node, "complex numbers are not supported; for a product with j write 2*j")
            case ast.Constant(value=str() | bytes()) | ast.JoinedStr():
                raise self.error(node, "a formula cannot hold a string: remove the inner quotes")
            case ast.Name(id=name):
                if name in _FUNCTIONS:
                    raise self.error(node, f"{name} is a function: write {name}(...)")
                if name not in _CONSTANTS and not (name == "e" and self.in_integral):
                    self.names.add(name)
            case ast.Attribute(attr=name) | ast.Call(func=ast.Attribute(attr=name)):
                name = "transpose" if name == "T" else name
                fix = f"{name}(...)" if name in _FUNCTIONS else name if name in _CONSTANTS else "plain names, as sin(x)"
                raise self.error(node, f"attribute access with '.' is not allowed: write {fix}")
            case ast.BinOp():
                first, links = _chain(node)
                if len(links) > MAX_CHAIN:
                    raise self.error(node, f"more than {MAX_CHAIN:,} operations are chained: use vectors and sum(...)")
                self.operators(node, (link.op for link in links))
                return [first, *(link.right for link in links)]
            case ast.UnaryOp():
                self.operators(node, [node.op])
                return [node.operand]
            case ast.Compare():
                self.operators(node, node.ops)
                return [node.left, *node.comparators]
            case ast.List():
                if not node.elts:
                    raise self.error(node, "the list is empty")
                return node.elts
            case ast.Subscript():
                items = [item for item in _items(node.slice) if not _is_literal(item, ...)]
                groups = [[i.lower, i.upper, i.step] if isinstance(i, ast.Slice) else [i] for i in items]
                return [node.value, *(n for group in groups for n in group if n and not _is_literal(n, None))]
            case ast.Call(func=ast.Name(id=name)):
                return self.arguments(name, node)
            case ast.Call():
                raise self.error(node, "write every product with *, as in 2*(x + 1)")
            case _:
                raise self.refusal(node, node)
        return []

    def arguments(self, name: str, call: ast.Call) -> list[ast.expr]:
        if name not in _FUNCTIONS:
            hint = f" Did you mean '{_OTHER_SPELLINGS[name]}'?" if name in _OTHER_SPELLINGS else ""
            hint = hint or suggest(name, _FUNCTIONS) or f" For a product write {name}*(...)."
            raise self.error(call, f"'{name}' is not a function.{hint}")
        if name in ("min", "max") and len(call.args) > 1:
            raise self.error(
                call, f"{name} reduces one array: to compare two values write {name}imum(a, b), for an axis axis=0"
            )
        if len({keyword.arg for keyword in call.keywords}) < len(call.keywords):
            raise self.error(call, "an argument is given twice")
        signature = _FUNCTIONS[name]
        try:
            bound = _bind(name, call)
        except TypeError as error:
            raise self.error(call, f"the arguments do not fit {name}{signature}: {error}") from None
        if name == "integral":
            if self.in_integral:
                raise self.error(call, "an integral cannot be nested in another")
            self.uses_integral = self.in_integral = True
        operands = []
        for parameter, node in bound.arguments.items():
            if parameter == "arrays":
                if not (isinstance(node, ast.List | ast.Tuple) and node.elts):
                    raise self.error(call, f"{name} takes a list: write {name}([a, b])")
                operands += node.elts
            elif parameter in ("shape", "axis") and isinstance(node, ast.Tuple) and node.elts:
                operands += node.elts
            elif not (_is_literal(node, None) and signature.parameters[parameter].default is None):
                operands.append(node)
        return operands


@dataclass
class _Evaluation:
    formula: Formula
    scope: Mapping[str, Any]
    integrate: Integrate | None
    elements: int = 0

    def error(self, node: ast.AST, message: str) -> InputError:
        return _error(self.formula.text, self.formula.key, node, message)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number if isinstance(number, bool) else float(number)
            case ast.Name(id=name):
                if name not in _CONSTANTS and name not in self.scope:
                    raise self.error(node, f"the name '{name}' has no value here.{suggest(name, self.scope)}")
                return _CONSTANTS[name] if name in _CONSTANTS else self.scope[name]
            case ast.BinOp():
                first, links = _chain(node)
                result = self.value(first)
                for link in links:
                    result = self.apply(link, _OPERATORS[type(link.op)], result, self.value(link.right))
                return result
            case ast.UnaryOp():
                return self.apply(node, _OPERATORS[type(node.op)], self.value(node.operand))
            case ast.Compare():
                left, result = self.value(node.left), None
                for operator, right in zip(node.ops, map(self.value, node.comparators), strict=True):
                    holds = self.apply(node, _OPERATORS[type(operator)], left, right)
                    left, result = right, holds if result is None else self.apply(node, "bitwise_and", result, holds)
                return result
            case ast.List() | ast.Tuple():
                items = [self.value(item) for item in node.elts]
                if {np.shape(item) for item in items} == {(), (1,)}:  # a vector of length 1 will do for a scalar
                    items = [item[0] if np.ndim(item) else item for item in items]
                return self.apply(node, "stack", *items)
            case ast.Subscript():
                return self.subscript(node)
            case ast.Call(func=ast.Name(id="integral")):
                if self.integrate is None:
                    raise self.error(node, "integral(...) is not available in this setting")
                body = _bind("integral", node).args[0]
                return self.integrate(
                    lambda e: _real(_Evaluation(self.formula, {**self.scope, "e": e}, None).value(body))
                )
            case ast.Call(func=ast.Name(id=name)):
                return self.call(name, node)
        raise AssertionError(f"{type(node).__name__} passed the check")

    def call(self, name: str, call: ast.Call) -> Any:
        operands: list[Any] = []
        options: dict[str, Any] = {}
        given = _bind(name, call).arguments
        for parameter in _FUNCTIONS[name].parameters:
            node = given.get(parameter)
            if node is None or _is_literal(node, None):
                if name == "clip":
                    operands.append(-math.inf if parameter == "min" else math.inf)
            elif parameter in _WHOLE_PARAMETERS | _FIXED_PARAMETERS:
                options[parameter] = self.option(node, parameter)
            else:
                operands += map(self.value, node.elts if parameter == "arrays" else [node])
        return self.apply(call, name, *operands, **options)

    def fixed(self, node: ast.expr, what: str) -> np.ndarray:
        value = self.value(node)
        if isinstance(value, jax.core.Tracer):
            raise self.error(
                node, f"{what} may depend only on d and the params: to choose by value write where(condition, a, b)"
            )
        return np.asarray(value)

    def whole(self, node: ast.expr, what: str, value: np.ndarray) -> np.ndarray:
        wrong = ~(np.abs(value) < 2.0**53) | (value != np.floor(value))
        if wrong.any():
            raise self.error(node, f"{what} must be a whole number, but is {value[wrong][0]:g}")
        return value.astype(np.int64)

    def option(self, node: ast.expr, name: str) -> Any:
        value = self.fixed(node, name).astype(float)
        if value.ndim == 1 and value.size <= 8 and name in ("shape", "axis"):
            return tuple(self.whole(node, name, value).tolist())
        if value.size != 1:
            raise self.error(node, f"{name} must be one number, but has shape {value.shape}")
        if name in ("keepdims", "endpoint"):
            return bool(value.item())
        return (self.whole(node, name, value) if name in _WHOLE_PARAMETERS else value).item()

    def subscript(self, node: ast.Subscript) -> Any:
        array = self.value(node.value)
        array = array if isinstance(array, jax.Array) else np.asarray(array)
        items = _items(node.slice)
        ellipses = sum(_is_literal(item, ...) for item in items)
        spare = array.ndim - (len(items) - ellipses - sum(_is_literal(item, None) for item in items))
        if spare < 0 or ellipses > 1:
            what = f"an array of shape {array.shape}" if array.ndim else "a scalar"
            raise self.error(node, f"there are too many indices for {what}")
        index: list[Any] = []
        lengths = list(array.shape)
        for item in items:
            if _is_literal(item, None):
                index.append(None)
            elif _is_literal(item, ...):
                index += [slice(0, lengths.pop(0)) for _ in range(spare)]
            else:
                index.append(self.index(node, item, lengths.pop(0)))
        sliced = [n for i, n in zip((i for i in index if i is not None), array.shape, strict=False) if type(i) is slice]
        try:
            picked = _broadcast([np.shape(i) for i in index if isinstance(i, np.ndarray)])
            self.reserve(math.prod([*picked, *sliced, *lengths]))
            return array[tuple(index)]
        except (ValueError, IndexError) as error:
            raise self.error(node, str(error)) from None

    def index(self, node: ast.Subscript, item: ast.expr, length: int) -> Any:
        """JAX clamps an index that is out of range, and NumPy a slice. Either would hide a slip."""
        rule = f"is out of range for length {length}: indices start at 0, so the last is {length - 1}"
        if isinstance(item, ast.Slice):
            parts = (item.lower, item.upper, item.step)
            bounds = [None if n is None or _is_literal(n, None) else self.slice_bound(n) for n in parts]
            for bound in bounds[:2]:
                if bound is not None and abs(bound) > length:
                    raise self.error(node, f"the slice bound {bound} {rule}")
            return slice(*bounds)
        value = self.fixed(item, "an index")
        if value.dtype == bool:
            if value.shape != (length,):
                raise self.error(node, f"the mask has shape {value.shape}, but the length is {length}")
            return np.flatnonzero(value)
        value = self.whole(item, "an index", value)
        outside = (value < -length) | (value >= length)
        if outside.any():
            raise self.error(node, f"index {value[outside][0]} {rule}")
        return value if value.ndim else int(value)

    def slice_bound(self, node: ast.expr) -> int:
        return int(self.whole(node, "a slice bound", np.asarray(self.option(node, "a slice bound"))))

    def reserve(self, size: float) -> None:
        if not size <= MAX_ELEMENTS:
            raise ValueError(f"the result would have {size:,.0f} elements, and the limit is {MAX_ELEMENTS:,}")
        self.elements += int(size)
        if self.elements > MAX_TOTAL_ELEMENTS:
            raise ValueError(f"the formula builds more than {MAX_TOTAL_ELEMENTS:,} array elements in all")

    def apply(self, node: ast.expr, name: str, *operands: Any, **options: Any) -> Any:
        if name.startswith("bitwise"):
            if not all(map(_is_boolean, operands)):
                raise self.error(node, "&, | and ~ join comparisons, each in parentheses, as in (x > 0) & (x < 1)")
        elif name not in _KEEPS_BOOLEANS:
            operands = tuple(map(_real, operands))
        try:
            self.reserve(_size(name, [np.shape(operand) for operand in operands], options))
            if any(isinstance(operand, jax.Array) for operand in operands):
                with jax.numpy_rank_promotion("allow"), np.errstate(over="ignore"):
                    return _compute(jnp, name, _match_precision(operands), options)
            # inf and nan are values like any other: where(...) may yet discard them.
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return _compute(np, name, list(operands), options)
        except (ValueError, TypeError, IndexError, ArithmeticError, NotImplementedError) as error:
            raise self.error(node, str(error).partition("\n")[0] or "the arguments do not fit") from None


def _is_boolean(value: Any) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def _real(value: Any) -> Any:
    if isinstance(value, int | float):
        return float(value)
    return value if jnp.issubdtype(value.dtype, jnp.floating) else value * 1.0


def _match_precision(operands: Iterable[Any]) -> list[Any]:
    """NumPy's constants are float64, and must not raise the precision of the JAX arrays that they meet."""
    dtype = jnp.result_type(1.0, *(operand for operand in operands if isinstance(operand, jax.Array)))

    def match(operand: Any) -> Any:
        if not isinstance(operand, np.ndarray | np.generic) or _is_boolean(operand):
            return operand
        return operand.astype(dtype) if operand.ndim else float(operand)

    return [match(operand) for operand in operands]


def _broadcast(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    if max(map(len, shapes), default=0) > 8:
        raise ValueError("an array has more than 8 axes")
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"the shapes {' and '.join(map(str, shapes))} do not match") from None


def _size(name: str, shapes: list[tuple[int, ...]], options: dict[str, Any]) -> float:
    """A bound on the elements of a result, found before it is built. Also checks that the shapes fit together."""

    def count(*lengths: int) -> int:
        return math.prod(max(length, 1) for length in lengths)  # a sum over an empty axis leaves the others

    if name in _ELEMENTWISE:
        return count(*_broadcast(shapes))
    if name == "matmul" or (name == "dot" and all(shapes)):
        a, b = shapes
        if not a or not b or a[-1] != b[-min(2, len(b))]:
            raise ValueError(f"the shapes {a} and {b} do not match for a matrix product; * is the elementwise one")
        return count(*a[:-1], *b[:-2], *b[1:][-1:])
    if name == "stack" and len(set(shapes)) > 1:
        raise ValueError(f"the entries have different shapes: {' and '.join(map(str, dict.fromkeys(shapes)))}")
    if name in ("outer", "dot"):
        return count(*shapes[0], *shapes[1])
    if name in ("diag", "tril", "triu") and len(shapes[0]) == 1:
        return (shapes[0][0] + abs(options.get("k", 0))) ** 2
    if name == "eye":
        return count(options["N"], options.get("M", options["N"]))
    if name == "arange":
        if options.get("step") == 0:
            raise ValueError("the step is zero")
        return abs((options.get("stop", 0) - options["start"]) / options.get("step", 1))
    if name == "linspace":
        return count(options.get("num", 50))
    if "shape" in options:
        return count(*np.atleast_1d(options["shape"]).tolist())
    return sum(count(*shape) for shape in shapes)


def _compute(xp: Any, name: str, operands: list[Any], options: dict[str, Any]) -> Any:
    match name, operands:
        case "power" | "pow", [base, float(exponent)] if xp is jnp and exponent.is_integer() and abs(exponent) <= 64:
            return base ** int(exponent)  # products: faster than pow, with derivatives that are finite at 0
        case "softplus", [a]:
            return xp.logaddexp(a, 0.0)
        case "relu", [a]:
            return xp.maximum(a, 0.0)
        case "sigmoid", _:
            name = "expit"
        case "stack", _:
            operands = [operands]
        case "concatenate", _:
            operands = [[xp.atleast_1d(operand) for operand in operands]]
        case "full", _:
            return xp.full(options["shape"], *operands)
        case "arange", _:
            start, stop = (options["start"], options["stop"]) if "stop" in options else (0.0, options["start"])
            return np.arange(start, stop, options.get("step", 1.0))
        case "ones_like" | "zeros_like", [a]:
            return np.full(np.shape(a), float(name == "ones_like"))
    if name in _SPECIAL:
        xp = importlib.import_module("scipy.special" if xp is np else "jax.scipy.special")
    return attrgetter(f"linalg.{name}" if name in _LINALG else name)(xp)(*operands, **options)
