"""The few settings that tell runs apart, and the runs grouped by them."""

from collections.abc import Collection, Mapping, Sequence

from .records import Run, Value, flatten, is_number

# Causes before their effects: a problem brings its dimension and law, a law its parameters, a preset its budget.
_PRIORITY = (
    *("problem.name", "levy.law", "scheme", "preset", "d", "levy.coupling", "problem.params.", "levy.", "problem."),
    *("tolerance", "grid.grading", "grid.steps", "grid.", "net.", "train.", "dtype", "repeats", "device", "seed"),
    *("problem.exact", "problem.reference"),  # These go when an override makes them untrue.
)


def varying(runs: Sequence[Run], ignore: Collection[str] = ()) -> list[str]:
    """The keys that differ between runs, less each one that the keys before it determine."""
    known = [run for run in runs if run.settings]
    chosen: list[str] = []
    count = 1
    for key in sorted({key for run in known for key in run.settings if key not in ignore}, key=_rank):
        refined = len({_values(run, [*chosen, key]) for run in known})
        if refined > count:
            chosen.append(key)
            count = refined
    return chosen


def group(runs: Sequence[Run], keys: Sequence[str]) -> list[tuple[dict[str, Value], list[Run]]]:
    """Each combination of the keys' values with its runs, sorted with numbers in their numerical order."""
    groups: dict[tuple[Value, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(_values(run, keys), []).append(run)
    order = sorted(groups, key=lambda values: [(0, v) if is_number(v) else (1, str(v)) for v in values])
    return [(dict(zip(keys, values, strict=True)), groups[values]) for values in order]


def label(settings: Mapping[str, Value]) -> str:
    """For a legend or a title. Names speak for themselves; other values need their key."""
    names = ("problem.name", "levy.law", "scheme", "preset")
    return ", ".join(str(v) if key in names else f"{key}={v}" for key, v in settings.items() if v is not None)


def published_for(run: Run, published: Sequence[Mapping]) -> Mapping:
    """The first published entry whose `where` holds for the run, or an empty one."""
    return next((entry for entry in published if flatten(entry["where"]).items() <= run.settings.items()), {})


def _values(run: Run, keys: Sequence[str]) -> tuple[Value, ...]:
    return tuple(run.settings.get(key) for key in keys)


def _rank(key: str) -> tuple[int, str]:
    if key in _PRIORITY:
        return _PRIORITY.index(key), key
    groups = (i for i, name in enumerate(_PRIORITY) if name.endswith(".") and key.startswith(name))
    return next(groups, len(_PRIORITY)), key
