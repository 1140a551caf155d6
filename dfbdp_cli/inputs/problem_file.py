"""A user's YAML file as plain data.

The data is built from the parser's events, not by a YAML loader. So no tag constructs anything, the limits apply
as the file is read, and YAML 1.1's guesses (010 is eight, 1:30 is ninety, `no` is false) are never made.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ..equation.errors import InputError
from .encoding import open_text

MAX_CHARACTERS = 8_000_000  # of the file, and of its values once aliases are expanded
MAX_VALUES = 300_000  # with aliases expanded; a 500 x 500 matrix fits
MAX_DEPTH = 20

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_DECIMAL = rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_NULLS = ("", "~", "null")
_WORDS = {"true": True, "false": False, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf}
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map"))}
_HYDRA_KEYS = {
    "_target_": "it would run code",
    "hydra": "give Hydra's settings on the command line, as in hydra.run.dir=DIR",
    "defaults": "choose a group on the command line, as in preset=accurate",
}
NAMED_SECTIONS = [("problem", section) for section in ("events", "sources", "controls", "define")]
_QUOTING = 'Put a formula in quotes if it starts with [ or stands inside [ ] or { }, as in ["x[1]", "maximum(x, 0)"].'


def as_number(text: str) -> int | float | None:
    """The finite number that `text` spells, such as 12, 1e-3, -.5 or 1/3, or else None."""
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-").replace("\u2013", "-"))
    if not match:
        return None
    top, bottom = match.groups()
    try:
        value = float(top) / float(bottom or 1)
        if not math.isfinite(value):
            return None
        return value if bottom or "." in top or "e" in top.lower() else int(top)
    except (ZeroDivisionError, ValueError):
        return None


def read_yaml(path: Path) -> dict[str, Any]:
    """The settings in a file. Keys are text, and every value that spells a number is one, except `problem.name`."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: the file is too large: the limit is {MAX_CHARACTERS:,} characters.")
    text = _tidy(text)
    if control := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}: line {line}: remove the control character {control[0]!r}.")
    events = _expand_aliases(path, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    try:
        return _Builder(path, events).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None


def _tidy(text: str) -> str:
    """Undo what editors and web pages do to blanks. Lines keep their numbers."""
    text = re.sub("[\u00a0\u2007\u2009\u202f]", " ", re.sub("[\ufeff\u200b]", "", text))
    lines = [line.rstrip() for line in text.rstrip("\x1a").split("\n")]
    # YAML would refuse a pasted Markdown fence, and a tab before a comment.
    text = "\n".join("" if re.match(r"```\w*$| *\t\s*#", line) else line for line in lines)
    if re.search(r"^\t* +[^ #]", text, flags=re.MULTILINE):
        return text  # beside spaces, the width of a tab would be a guess
    return re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.MULTILINE)


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    lines = text.split("\n")
    marks = [min(mark.line, len(lines) - 1) for mark in (error.problem_mark, error.context_mark) if mark] or [0]
    line = lines[marks[0]]
    cause = f"{error.problem}"
    if error.context and marks[-1] != marks[0]:
        cause += f" ({error.context} that starts on line {marks[-1] + 1})"
    if re.match(r" *\t", line):
        hint = "Indent with spaces, not tabs."
    elif "flow" in str(error.context) or re.search(r"[:-] +\[.*\] *\S", line):
        hint = f"Check that every bracket is closed. {_QUOTING}"
    else:
        hint = "Check the indentation and the quotes, and that a space follows each key's colon."
    return InputError(f"{path}: line {marks[0] + 1}: not valid YAML: {cause}. {hint}")


def _error(path: Path, event: Any, message: str) -> InputError:
    return InputError(f"{path}: line {event.start_mark.line + 1}: {message}")


def _expand_aliases(path: Path, events: Iterator[Any]) -> Iterator[Any]:
    """The events of values, with each alias replaced by those of its anchor."""
    seen: list[Any] = []
    anchors: dict[str, slice] = {}
    unfinished: list[tuple[str, int]] = []
    characters = 0
    for event in events:
        batch = [event]
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise _error(path, event, f"the alias *{event.anchor} refers to no complete anchor above it.")
            batch = seen[anchors[event.anchor]]
        elif isinstance(event, yaml.ScalarEvent):
            if event.anchor:
                anchors[event.anchor] = slice(len(seen), len(seen) + 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor or "", len(seen)))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = unfinished.pop()
            anchors[anchor] = slice(start, len(seen) + 1)
        else:
            continue
        seen += batch
        characters += sum(len(getattr(each, "value", "")) for each in batch)
        if len(seen) > MAX_VALUES or characters > MAX_CHARACTERS:
            limits = f"{MAX_VALUES:,} values and {MAX_CHARACTERS:,} characters"
            raise _error(path, event, f"too much data: the limits are {limits}, with aliases expanded.")
        yield from batch


@dataclass
class _Builder:
    path: Path
    events: Iterator[Any]

    def document(self) -> dict[str, Any]:
        # A stray '---' makes a document with nothing in it.
        starts = (event for event in self.events if getattr(event, "value", None) != "")
        first = next(starts, None)
        if first is None:
            raise InputError(f"{self.path}: the file is empty. It needs d, and problem with horizon, x0 and terminal.")
        if not isinstance(first, yaml.MappingStartEvent):
            raise _error(self.path, first, "expected settings such as 'd: 10', with a space after the colon.")
        settings = self.value(first, ())
        if second := next(starts, None):
            raise _error(self.path, second, "a second document starts here. Remove the '---' above it.")
        return settings

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def value(self, event: Any, keys: tuple[str, ...], in_brackets: bool = False) -> Any:
        if len(keys) > MAX_DEPTH:
            raise _error(self.path, event, f"the data is nested more than {MAX_DEPTH} levels deep.")
        if isinstance(event, yaml.ScalarEvent):
            return self.scalar(event, keys, in_brackets)
        self.check_tag(event)
        if isinstance(event, yaml.SequenceStartEvent):
            return [self.value(item, (*keys, "-"), bool(event.flow_style)) for item in self.children()]
        return self.mapping(keys, bool(event.flow_style))

    def mapping(self, keys: tuple[str, ...], in_brackets: bool) -> dict[str, Any]:
        data: dict[str, Any] = {}
        seen: dict[str, Any] = {}
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise _error(self.path, event, "a key must be a name, not a list or a mapping.")
            key = self.text(event)
            if (
                key in _HYDRA_KEYS and keys not in NAMED_SECTIONS and keys[3:] != ("choices",)
            ):  # there it is only a name
                raise _error(self.path, event, f"the key '{key}' is not allowed here: {_HYDRA_KEYS[key]}.")
            if key in seen:
                first = seen[key].start_mark.line + 1
                raise _error(self.path, event, f"the key '{key}' is given twice, first on line {first}.")
            seen[key] = event
            data[key] = self.value(next(self.events), (*keys, key), in_brackets)
            if key == "<<":  # YAML's merge: what is already there wins
                merged = data.pop(key)
                for base in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(base, dict):
                        raise _error(self.path, event, "'<<' merges mappings only.")
                    data = base | data
        return data

    def scalar(self, event: Any, keys: tuple[str, ...], in_brackets: bool) -> Any:
        text = self.text(event)
        plain = not event.style
        if plain and text.lower() in _NULLS:
            return None
        if keys == ("problem", "name"):
            return text
        if (number := as_number(text)) is not None:
            return number
        if plain and in_brackets and text.count("(") > text.count(")"):
            raise _error(self.path, event, f"the formula '{text[:60]}' is cut short, perhaps at a comma. {_QUOTING}")
        return _WORDS.get(text.lower(), text) if plain else text

    def text(self, event: Any) -> str:
        self.check_tag(event)
        if "${" in event.value:
            raise _error(self.path, event, "'${...}' is not allowed. To share a value, put it in problem.params.")
        if event.value == "???":
            raise _error(self.path, event, "'???' is a placeholder. Write a value.")
        return event.value

    def check_tag(self, event: Any) -> None:
        if event.tag not in _TAGS:
            raise _error(self.path, event, f"the tag '{event.tag}' is not supported. Write a plain value.")
