"""The quick set: some problems of every family, beside their recorded results."""

from .judging import derived, over_bound
from .parts import catalogue, dynamics, traps
from .ratios import means, ratios
from .running import unit
from .work import solve

NAMES = (
    *("sine_1d", "quadratic_coupled", "wave", "sized/wave_50", "ambiguity", "entropic", "hjb", "different_rates"),
    *("bounded", "merton_default_risk", "merton_call", "cgmy_call", "nig_short_put", "bates_call", "basket_call"),
    *("worst_of", "hawkes_call", "regime_put", "fractional", "merton_american_put", "geometric_american_put"),
    *("bermudan_max_call", "kou_barrier_call", "daily_barrier_call", "autocallable", "local_volatility"),
    *("coupled_sines", "regulator", "uncertain_volatility", "market_making", "portfolio"),
    *("earnings_day", "one_touch", "hjb_strong", "cir_bond"),
    *("random/0/4", "random/0/6", "random/0/148", "random/0/174"),  # a driver in z, an exit, crashes, a coupling
    *("deep_well", "birth_death", "ball_poisson", "liquidation"),
    *("random/0/211", "random/0/219"),  # a stiff flow, a reaction
    "merton_digital sensitivities=[x0,hessian,vol]",
)
HOLDS = {"seconds_for_equal_P": 1.1, "bound": 1.2, "new_errors_beyond_2_bounds": 0}
COLUMNS = {"error": ".1e", "bound": ".1e", "grad": ".1e", "seconds": ".1f"}
NAME_WIDTH = 26


def work(to_record):
    """A record serves `make bench` too, so it needs that one's further figures. The policies' take minutes."""
    known = {each.name: each for part in (catalogue, dynamics, traps) for each in part.work()} if to_record else {}
    return [known.get(name) or solve(name) for name in NAMES]


def _row(record, recorded):
    if "failure" in record:
        return f"FAILED: {record['failure']}"
    sides = derived(record), derived(recorded)
    cells = ([format(side[key], style) if key in side else "" for side in sides] for key, style in COLUMNS.items())
    return "".join(f"{ours:>9} {f'({theirs})' if theirs else '':<9}" for ours, theirs in cells)


def _is_far_off(record):
    return "failure" in record or ("reference" in record and over_bound(record) > 2)


def beside_recorded(works, recorded, judge):
    """The new records."""
    records, rows, scaled, far_off = [], [], [], 0
    header = "".join(f"{key:>9} {'(before)':<9}" for key in COLUMNS)
    seconds = unit()
    print(f"{'':<{NAME_WIDTH}}{header}", flush=True)
    for each in works:
        record, before = each.record() | {"P": seconds}, recorded.get(each.name, {})
        print(f"{each.name[:NAME_WIDTH]:<{NAME_WIDTH}}{_row(record, before)}", flush=True)
        records.append(record)
        far_off += _is_far_off(record) and not _is_far_off(before)
        if before and (row := ratios(record, before)):
            rows.append(row)
            scaled.append({"seconds": row["seconds"] * before["P"] / record["P"]})
    figures = means(rows) | {"seconds_for_equal_P": means(scaled)["seconds"]} if rows else {}
    judge.figures("over the recorded, geometric means", figures | {"new_errors_beyond_2_bounds": far_off}, HOLDS)
    return records
