"""What the commands that print CSV share."""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..equation.errors import InputError
from .process import use_compilation_cache


def parser_for(command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"dfbdp {command}", description=description)
    parser.add_argument("run", metavar="RUN", type=Path, help="a finished run's folder")
    parser.add_argument("--trust", action="store_true", help="allow the Python files stored with the run to execute")
    return parser


def loaded(options: argparse.Namespace) -> Any:
    """The run's Solution."""
    from ..runs.storage import load_solution

    use_compilation_cache()
    return load_solution(options.run, options.trust)


def numbered(prefix: str, d: int) -> list[str]:
    return [f"{prefix}{j}" for j in range(1, d + 1)]


def number_format(solution: Any) -> str:
    """With all the digits of its precision."""
    return "%.9g" if solution.metrics["dtype"] == "float32" else "%r"


def require_free(source: str, columns: Collection[str], taken: Collection[str]) -> None:
    for name in sorted(set(columns) & set(taken)):
        raise InputError(f"{source}: its column {name} is also a control's. Rename the control, and run again.")
