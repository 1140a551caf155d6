"""This checkout against another commit. The two run in alternation, so that the machine's drift falls on both."""

from functools import partial

from . import quick
from .parts import dimension, speed
from .problems import catalogue
from .ratios import means, ratios
from .results import code_digest
from .running import checkout
from .work import Work, solved

RELEASE = "b70026d"  # 0.3.0: against any other commit, ratios have no limits
PARTS = ("catalogue", "quick", "sweep", "wave", "variances")
VARIANCES = ("heston_feller", "heston_long", "hawkes_call")  # whose variance or intensity moves fast


def _is_release(commit):
    return code_digest(checkout(commit)) == code_digest(checkout(RELEASE))


def work(part, commit):
    """Only the release sets a limit on warm runs."""
    if part == "sweep":
        return [speed.SWEEP]
    names = {"catalogue": catalogue(), "quick": quick.NAMES, "wave": [dimension.LARGEST], "variances": VARIANCES}
    warm = quick.NAMES if _is_release(commit) else ()
    return [Work(name, partial(solved, name, warm=name in warm)) for name in names[part]]


def _summaries(part, pairs):
    rows = [ratios(*pair) for pair in pairs]
    if part == "catalogue":
        cold = {key: value for key, value in means(rows).items() if key != "warm_seconds"}
        cold["slowest_ratio"] = max(row.get("seconds", 0) for row in rows)
        yield (
            "catalogue, geometric means",
            cold,
            {"seconds": 0.6, "slowest_ratio": 1, "error": 1.3, "bound": 1.3, "grad": 1.3},
        )
        slowest = sorted(pairs, key=lambda pair: -pair[1].get("seconds", 0))[: -(-len(pairs) // 3)]
        seconds = means([ratios(*pair) for pair in slowest])["seconds"]
        yield "its slowest third, geometric mean", {"seconds": seconds}, {"seconds": 0.45}
        return
    if part == "variances":
        for (ours, _), row in zip(pairs, rows, strict=True):
            yield ours["name"], means([row]), {"seconds": 1 / 3, "bound": 1}
        return
    limits = {"quick": {"warm_seconds": 0.5}, "sweep": {"further_job": 0.5}, "wave": {"seconds": 0.7, "grad": 1}}
    yield f"{part}, geometric means", means(rows), limits[part]


def compare(commit, works_by_part, results, judge):
    base, is_release = checkout(commit), _is_release(commit)
    for part, works in works_by_part.items():
        pairs = []
        for each in works:
            twin = f"{each.name} on the base"
            if not (each.is_current(results.get(each.name)) and each.is_current(results.get(twin), base)):
                results.keep(each.record(), each.record(base) | {"name": twin})
            pairs.append((results[each.name], results[twin]))
            if "failure" in results[each.name]:
                judge.record(results[each.name], {})
            elif "failure" in results[twin]:
                print(f"{each.name}: skipped, since the base does not run it", flush=True)
            else:
                seconds = {
                    f"base_{key}": results[twin][key] for key in ("seconds", "warm_seconds") if key in results[twin]
                }
                judge.figures(f"{each.name}, over the base", ratios(*pairs[-1]) | seconds, {})
        for name, figures, limits in _summaries(part, pairs) if pairs else ():
            judge.figures(f"{name}, over the base", figures, limits if is_release else {})
