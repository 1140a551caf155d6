"""Calendar dates, as times in years from today.

The forms are few and strict. A lenient parser would guess at the order of day and month, or at the century.
"""

import datetime
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError
from .values import choice, shown

DAY_COUNTS = ("act/365", "act/360", "30e/360")
FIRST_FORM = "Write it as year-month-day, as in 2027-03-21."
MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(MONTHS, 1) for size in (3, 4, 9)}

_YEAR = r"(?:19[0-9]{2}|2[01][0-9]{2}|2200)"
_PART = r"(?:0?[1-9]|[12][0-9]|3[01])"  # a day or a month
_NAME = f"(?:{'|'.join(_MONTH_NUMBERS)})"
_FORMS = (
    rf"(?P<year>{_YEAR})-(?P<month>{_PART})-(?P<day>{_PART})",
    rf"(?P<either>{_PART})/(?P<month>{_PART})/(?P<year>{_YEAR})",
    rf"(?P<day>{_PART})\.(?P<month>{_PART})\.(?P<year>{_YEAR})",
    rf"(?P<day>{_PART})[- ](?P<month>{_NAME})[- ](?P<year>{_YEAR})",
    rf"(?P<month>{_NAME}) (?P<day>{_PART}),? (?P<year>{_YEAR})",
)
# These count only where there is no arithmetic, as in a table.
_FURTHER_FORMS = (
    rf"(?P<year>{_YEAR})[/.](?P<month>{_PART})[/.](?P<day>{_PART})",
    rf"(?P<either>{_PART})-(?P<month>{_PART})-(?P<year>{_YEAR})",
)
_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?)?"  # as spreadsheets and pandas add it
_DATES = [re.compile(form + _MIDNIGHT, re.IGNORECASE) for form in (*_FORMS, *_FURTHER_FORMS)]
_ANY_FORM = "|".join(re.sub(r"\?P<\w+>", "?:", form) for form in _FORMS)
# In x/2/3/2000 and in x**2/3/2000, the three numbers are no value of their own.
DATE_IN_TEXT = re.compile(rf"(?<![\w./])(?<!/ )(?<!\*\*)(?<!\*\* )(?:{_ANY_FORM})(?![\w.]| ?\*\*)", re.IGNORECASE)
_LIKE_A_DATE = re.compile(
    rf"(?:\d{{1,4}} ?([-/.]) ?\d\d? ?\1 ?\d{{2,5}}|\d{{4}}([-/.])\d\d?\2\d|\d\d?[- ]?{_NAME}[- ]?\d+)([ T][\d:.]+.*)?",
    re.IGNORECASE,
)
_DASHES = str.maketrans("\u2010\u2011\u2013\u2212", "----")


class DateReadings(NamedTuple):
    """Of one date. A reading that names no day of the calendar is None."""

    day_first: datetime.date | None
    month_first: datetime.date | None


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _text(value: Any) -> str:
    """Python's and NumPy's dates print in the first form."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]")
    return str(value).strip().translate(_DASHES) if isinstance(value, str | datetime.date | np.datetime64) else ""


def readings(value: Any) -> DateReadings | None:
    """None unless the whole value has the form of a date."""
    text = _text(value)
    match = next((found for form in _DATES if (found := form.fullmatch(text))), None)
    if not match:
        return None
    either = match.groupdict().get("either")
    year, day = int(match["year"]), int(either or match["day"])
    month = _MONTH_NUMBERS.get(match["month"].lower()) or int(match["month"])
    written = _date(year, month, day)
    if either:
        return DateReadings(written, _date(year, day, month))
    return DateReadings(written, None if "." in text[:3] else written)


def is_date(value: Any) -> bool:
    text = _text(value)
    return bool(text) and any(form.fullmatch(text) for form in _DATES[: len(_FORMS)])


def resembles_date(value: Any) -> bool:
    """Whether it may be meant as one, though it has none of the forms that are never arithmetic."""
    return bool(_LIKE_A_DATE.fullmatch(_text(value))) and not is_date(value)


def not_a_date(value: Any, place: str) -> InputError:
    return InputError(f"{place}: {shown(value)} is not a date in a form that is safe to read. {FIRST_FORM}")


@dataclass(frozen=True)
class Calendar:
    today: datetime.date
    day_count: str

    def years(self, date: datetime.date) -> float:
        today, days = self.today, (date - self.today).days
        if self.day_count == "30e/360":
            months = 12 * (date.year - today.year) + date.month - today.month
            counted = 30 * months + min(date.day, 30) - min(today.day, 30)
            days = min(counted, -1) if days < 0 else counted  # on a 31st, the 30th has passed all the same
        return days / (365 if self.day_count == "act/365" else 360)


class DateList:
    """The dates of one list or column, which share one order of day and month."""

    def __init__(self) -> None:
        self._evidence: dict[int, str] = {}  # for each order, the first entry that only it can read
        self._doubtful: str | None = None

    def add(self, value: Any, place: str) -> DateReadings:
        if not (found := readings(value)):
            raise not_a_date(value, place)
        if not any(found):
            raise InputError(f"{place}: {shown(value)} is no day of the calendar.")
        if not all(found):
            self._evidence.setdefault(0 if found.day_first else 1, shown(value))
        elif found.day_first != found.month_first:
            self._doubtful = self._doubtful or f"{place}: {shown(value)}"
        if len(self._evidence) > 1:
            raise InputError(
                f"{place}: {self._evidence[0]} has the day first, but {self._evidence[1]} has the month first. "
                + FIRST_FORM
            )
        return found

    def order(self) -> int:
        """The index of the right one of the readings, once all the entries are added."""
        if self._doubtful and not self._evidence:
            raise InputError(f"{self._doubtful} is ambiguous: either the day or the month could be first. {FIRST_FORM}")
        return next(iter(self._evidence), 0)


def settled(entries: list[tuple[Any, str]]) -> list[datetime.date]:
    """The dates of one list, whose entries are each given with its place."""
    dates = DateList()
    found = [dates.add(*entry) for entry in entries]
    return [date for own in found if (date := own[dates.order()])]


def checked_calendar(today: Any, day_count: Any) -> Calendar | None:
    if today is None:
        if day_count is not None:
            raise InputError("problem.day_count: has no effect without problem.today. Give both, or neither.")
        return None
    named = DAY_COUNTS[0] if day_count is None else day_count.lower() if isinstance(day_count, str) else day_count
    return Calendar(settled([(today, "problem.today")])[0], choice(named, "problem.day_count", DAY_COUNTS))


def needs_today(value: Any, place: str) -> InputError:
    return InputError(f"{place}: {shown(value)} is a date, which needs problem.today, the date of t = 0.")


def _is_list(given: Any) -> bool:
    """Of entries that may be dates."""
    if isinstance(given, list | tuple):
        return True
    return np.ndim(given) > 0 and getattr(getattr(given, "dtype", None), "kind", None) in ("M", "O", "U")


def entries_of(given: Any) -> Iterator[Any]:
    if _is_list(given):
        for entry in given:
            yield from entries_of(entry)
    else:
        yield given


def _replaced(given: Any, change: Callable[[Any], Any]) -> Any:
    return [_replaced(entry, change) for entry in given] if _is_list(given) else change(given)


def in_years(given: Any, key: str, calendar: Calendar | None) -> Any:
    """A value or a list, with each date replaced by its time. Its other entries stay as they are."""
    written = [entry for entry in entries_of(given) if is_date(entry)]
    if not written:
        return given
    if not calendar:
        raise needs_today(written[0], key)
    for entry in filter(resembles_date, entries_of(given)):
        raise not_a_date(entry, key)
    dates = iter(settled([(entry, key) for entry in written]))
    return _replaced(given, lambda entry: calendar.years(next(dates)) if is_date(entry) else entry)
