"""Formulas in NumPy's notation, read as data: the syntax tree is checked and walked, never executed.

An operation runs in NumPy unless an operand is a JAX array, so constant parts stay concrete and compile nothing.
Unlike in NumPy, all arithmetic is in floating point, where integers cannot wrap around or grow without bound.
In return, any whole number will do as an index or a size.
"""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, suggest
from .evaluation import Evaluation
from .lookups import Schedule
from .operations import as_real
from .syntax import TYPOGRAPHY, SyntaxCheck, syntax_tree
from .vocabulary import BUILT_IN_NAMES, HIDEABLE_NAMES, MAX_LENGTH, Integrate

__all__ = ["BUILT_IN_NAMES", "HIDEABLE_NAMES", "Schedule", "Formula", "parse"]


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
            elif name in HIDEABLE_NAMES:
                hint = f" {name} is a function: write {name}(...)."
            else:
                hint = suggest(name, allowed | {"pi"})
            raise InputError(f"{self.key}: unknown name '{name}'.{hint}")

    def evaluate(
        self, scope: Mapping[str, Any], integrate: Integrate | None = None, schedule: Schedule | None = None
    ) -> Any:
        """The value, in floating point. `integral(f)` is `integrate(lambda e: f)`. With a schedule, t is on it."""
        return as_real(self.as_part(scope, integrate, schedule))

    def as_part(
        self, scope: Mapping[str, Any], integrate: Integrate | None = None, schedule: Schedule | None = None
    ) -> Any:
        """The same for use in another formula, where a comparison must stay one."""
        return Evaluation(self, scope, integrate, schedule).value(self.tree)


def parse(text: str, key: str) -> Formula:
    """Check `text`, the value of the setting `key`, as far as is possible without the values of its variables."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{key}: the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Move long lists to problem.params, or use file.py:function."
        )
    text = " ".join(text.translate(TYPOGRAPHY).split())
    tree = syntax_tree(text, key)
    check = SyntaxCheck(text, key)
    check.visit(tree, 0)
    return Formula(text, key, frozenset(check.names), check.uses_integral, tree)
