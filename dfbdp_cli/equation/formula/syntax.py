"""Reading a formula, and refusing what is not in its language."""

import ast
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from inspect import BoundArguments

from ..calendar import DATE_IN_TEXT
from ..errors import InputError, suggest
from .vocabulary import CONSTANTS, FUNCTIONS, HIDEABLE_NAMES, MAX_CHAIN, MAX_DEPTH, OPERATORS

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
TYPOGRAPHY = str.maketrans("\u2212\u2013\u00d7\u00b7\u22c5", "--***", "\u200b\ufeff")


def syntax_tree(text: str, key: str) -> ast.expr:
    if not text:
        raise InputError(f"{key}: the formula is empty.")
    if "#" in text:  # where YAML has folded the lines, a comment would swallow the terms after it
        raise InputError(f"{key}: a formula cannot hold a '#' comment. Put the comment above the setting.")
    if date := DATE_IN_TEXT.search(text):
        raise InputError(
            f"{key}: '{date[0]}' is a date, which cannot stand in a formula. With problem.today, it may be the "
            "horizon, an entry in a list of an event's dates, or a param that the formula names. For arithmetic, add "
            "brackets."
        )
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


def formula_error(text: str, key: str, node: ast.AST, message: str) -> InputError:
    source = ast.get_source_segment(text, node) or text
    source = source if len(source) <= 70 else f"{source[:33]} ... {source[-32:]}"
    return InputError(f"{key}: in '{source}', {message}{'' if message[-1] in '.?' else '.'}")


def unrolled(node: ast.expr) -> tuple[ast.expr, list[ast.BinOp]]:
    """Unroll ((a + b) - c) + ... into a and the operations after it, so that a long sum needs no recursion."""
    links = []
    while isinstance(node, ast.BinOp):
        links.append(node)
        node = node.left
    return node, links[::-1]


def bound_arguments(name: str, call: ast.Call) -> BoundArguments:
    return FUNCTIONS[name].bind(*call.args, **{keyword.arg or "**": keyword.value for keyword in call.keywords})


def is_literal(node: ast.expr | None, value: object) -> bool:
    return isinstance(node, ast.Constant) and node.value is value


def index_items(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.Tuple) else [node]


@dataclass
class SyntaxCheck:
    """Admits only the syntax that `Evaluation` knows, and collects the free names."""

    text: str
    key: str
    names: set[str] = field(default_factory=set)
    uses_integral: bool = False
    in_integral: bool = False

    def error(self, node: ast.AST, message: str) -> InputError:
        return formula_error(self.text, self.key, node, message)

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
            if type(operator) not in OPERATORS:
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
                if name in FUNCTIONS and name not in HIDEABLE_NAMES:
                    raise self.error(node, f"{name} is a function: write {name}(...)")
                if name not in CONSTANTS and not (name == "e" and self.in_integral):
                    self.names.add(name)
            case ast.Attribute(attr=name) | ast.Call(func=ast.Attribute(attr=name)):
                name = "transpose" if name == "T" else name
                fix = f"{name}(...)" if name in FUNCTIONS else name if name in CONSTANTS else "plain names, as sin(x)"
                raise self.error(node, f"attribute access with '.' is not allowed: write {fix}")
            case ast.BinOp():
                first, links = unrolled(node)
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
                items = [item for item in index_items(node.slice) if not is_literal(item, ...)]
                groups = [[i.lower, i.upper, i.step] if isinstance(i, ast.Slice) else [i] for i in items]
                return [node.value, *(n for group in groups for n in group if n and not is_literal(n, None))]
            case ast.Call(func=ast.Name(id=name)):
                return self.arguments(name, node)
            case ast.Call():
                raise self.error(node, "write every product with *, as in 2*(x + 1)")
            case _:
                raise self.refusal(node, node)
        return []

    def arguments(self, name: str, call: ast.Call) -> list[ast.expr]:
        if name not in FUNCTIONS:
            hint = f" Did you mean '{_OTHER_SPELLINGS[name]}'?" if name in _OTHER_SPELLINGS else ""
            hint = hint or suggest(name, FUNCTIONS) or f" For a product write {name}*(...)."
            raise self.error(call, f"'{name}' is not a function.{hint}")
        if name in ("min", "max") and len(call.args) > 1:
            raise self.error(
                call, f"{name} reduces one array: to compare two values write {name}imum(a, b), for an axis axis=0"
            )
        if len({keyword.arg for keyword in call.keywords}) < len(call.keywords):
            raise self.error(call, "an argument is given twice")
        signature = FUNCTIONS[name]
        try:
            bound = bound_arguments(name, call)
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
            elif not (is_literal(node, None) and signature.parameters[parameter].default is None):
                operands.append(node)
        return operands
