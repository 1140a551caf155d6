"""What a formula may say: its functions, operators and limits."""

import ast
import math
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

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
FUNCTIONS = _signatures(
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
        "a v": "searchsorted",
        "x xp fp": "interp",
        "x y xp yp table": "interp2",
    }
)
CONSTANTS = {"pi": math.pi, "inf": math.inf}
BUILT_IN_NAMES = frozenset({*FUNCTIONS, *CONSTANTS, "d", "T"})
# Release 0.2.0 let params have these names. Any new function belongs here, so that old files keep their meaning.
HIDEABLE_NAMES = frozenset({"searchsorted", "interp", "interp2"})

# These decide the shape of a result, so they must be known before x is.
WHOLE_PARAMETERS = {"axis", "ddof", "shift", "k", "offset", "decimals", "num", "N", "M", "shape"}
FIXED_PARAMETERS = {"ord", "start", "stop", "step", "keepdims", "endpoint"}
KEEPS_BOOLEANS = {"where", "array", "stack", "concatenate", "roll", "flip", "transpose", "any", "all"}
SPECIAL = {"erf", "erfc", "ndtr", "ndtri", "log_ndtr", "gammaln", "logsumexp", "expit"}
LINALG = {"norm", "cholesky", "inv", "det"}
OPERATORS: dict[type, str] = {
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
ELEMENTWISE = {*_BINARY.split(), *OPERATORS.values(), "where", "clip"} - {"matmul"}
