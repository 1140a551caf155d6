"""The figures in the docs, written from the recorded results. Each stands between two comments that name it."""

import re
from collections import Counter

from . import exposures
from .judging import coverage, derived, gradient_estimate_holds
from .parts import (
    anywhere,
    box,
    catalogue,
    contract_greeks,
    dimension,
    dynamics,
    greeks,
    paper,
    paths,
    peers,
    random_greeks,
    random_problems,
    schemes,
    speed,
)
from .problems import problem_of
from .running import ROOT

PAGES = (ROOT / "README.md", ROOT / "docs/benchmarks.md")
BLOCK = re.compile(r"(<!-- figures: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
OTHER_CODE, MISSING = "†", "not measured"
HEADLINES = {
    "sine_1d": ("nonlinear equations with jumps", "the paper's example, where the paper is off by 2e-2"),
    "sized/basket_call_100": (
        "options on many assets, [with Greeks](docs/greeks.md)",
        "a basket call under jumps, d = 100",
    ),
    "geometric_american_put": (
        "[exercise, dates and barriers](docs/contracts.md)",
        "an American put under jumps, d = 10",
    ),
    "sized/fractional_100": (
        "[varying intensities, regimes and stable laws](docs/jumps.md)",
        "the fractional Laplacian, d = 100",
    ),
    "lorenz96": (
        "[stiff and chaotic drifts, populations and reactions](docs/benchmarks.md#strong-dynamics)",
        "a noisy Lorenz-96 ring, d = 20",
    ),
    "ball_stationary": (
        "[elliptic equations, reflecting walls and stores](docs/walls.md)",
        "Poisson's equation in a ball, d = 50",
    ),
    "regulator": (
        "[optimal control and coupled equations](docs/control.md)",
        "a regulator that controls its jumps, d = 10",
    ),
}
DYNAMICS = {
    "liquidation": "a policy that leads far away, with no noise",
    "deep_well": "a cubic drift, and a rare crossing",
    "birth_death": "counts that grow",
    "ball_poisson": "paths that leave at once",
    "lq_unstable": "control of a dense, unstable system",
    "coupled_wells": "wells tied by a dense matrix",
    "well_passage": "an escape from a well, over a long time",
    "lorenz96": "chaos",
    "fractional_exit": "exits under a stable law",
    "allen_cahn": "a reaction that magnifies errors by e⁵",
    "kpp_front": "the same by e¹², ahead of a front",
}
CONSTRAINTS = {
    "ball_stationary": "Poisson's equation",
    "well_stationary": "a mean time of passage",
    "committor": "a chance of leaving by one side",
    "fractional_ball": "the fractional Poisson equation",
    "ball_regulator": "control under jumps, until an exit",
    "borrowing_limit": "saving for ever, with no debt",
    "gas_storage": "a store",
    "queue": "a reflected Brownian motion",
    "heated_ball": "a flux, and a driver in z²",
    "queues": "controlled service, for ever",
    "swing": "a swing put",
    "basket_swing": "the same on five prices with jumps",
}
TRAPS = {
    "earnings_day": "one day of high volatility",
    "step_rates": "a stepped rate curve",
    "bermudan_by_where": "an obstacle that is on for single days",
    "calendar_dates": "dates that look like divisions",
    "one_touch": "an obstacle that jumps",
    "tiny_vol_put": "all that matters happens at once; y0 is 6e-4",
    "heston_feller": "a variance that reaches zero",
    "heston_long": "ten years far from Feller's condition",
    "hjb_strong": "a driver that tilts the paths by many deviations",
}
QUANTLIB = {
    "bermudan_max_call": "QuantLib's Longstaff–Schwartz, order 2, 200,000 samples",
    "heston_long": "QuantLib's finite differences, 200 × 400 × 100",
    "american_put": "QuantLib's finite differences, 1,000 × 1,000",
}
SOLVE = {"d": "d", "y0": "error", "Its bound": "bound", "∇u": "grad", "Seconds": "seconds"}
ERRORS = {"error", "bound", "grad", "grad_estimate", "uncorrected", "u", "peer_error", "policy", "median_error"}
ERRORS |= {"grad_at_start"}


def small(value):
    return f"{value:.1e}".replace("e-0", "e-").replace("e+00", "")


def plain(value):
    return f"{value:,.0f}" if value >= 9.95 or isinstance(value, int) else f"{value:#.2g}"


class Sheet:
    """It notes when a figure that it hands out is from other code than most."""

    def __init__(self, results):
        self.results, self.mixed = results, False
        codes = Counter(record["code"] for record in results.values() if "code" in record)
        self.code = codes.most_common(1)[0][0]

    def mark(self, *names):
        other = any(self.results[name]["code"] != self.code for name in names if name in self.results)
        self.mixed |= other
        return OTHER_CODE * other

    def figure(self, name, key, style=None):
        if name not in self.results:
            return MISSING
        if "failure" in self.results[name]:
            return "fails" + self.mark(name)
        value = derived(self.results[name]).get(key)
        return "" if value is None else (style or (small if key in ERRORS else plain))(value) + self.mark(name)

    def in_words(self, name, key, style=None):
        """For a sentence, which cannot leave a gap."""
        return self.figure(name, key, style) or MISSING

    def joint(self, names, text):
        """`text` makes one figure from all these records."""
        if any(name not in self.results for name in names):
            return MISSING
        return text([self.results[name] for name in names]) + self.mark(*names)

    def solves(self, names, columns=SOLVE):
        rows = [[f"`{name}`", *(self.figure(name, key) for key in columns.values())] for name in names]
        return table(["Problem", *columns], rows)


def table(header, rows):
    """Without the columns that are empty."""
    kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
    lines = [[row[k] for k in kept] for row in (header, *rows)]
    first, *rest = (f"| {' | '.join(line)} |".replace("|  |", "| |") for line in lines)
    return "\n".join([first, "|" + "---|" * len(kept), *rest])


def headlines(sheet):
    rows = [[*words, sheet.figure(name, "error"), sheet.figure(name, "seconds")] for name, words in HEADLINES.items()]
    return table(["It solves", "For example", "Error of u(0, x0)", "Seconds"], rows)


def machine(sheet):
    found = sheet.results["machine"]
    return (
        f"Measured on {found['cores']} cores of a shared {found['processor']}, with Python {found['python']} and "
        f"JAX {found['jax']}, on the code with the digest `{sheet.code}`."
    )


def _coverage_row(sheet, label, names):
    def cell(text):
        return sheet.joint(names, lambda records: text(coverage(records)))

    return [
        label,
        cell(lambda found: f"{round(found['runs'] * (1 - found['uncovered']))} of {found['runs']}"),
        cell(lambda found: str(found["breakdowns"])),
        cell(lambda found: plain(found["worst_over_bound"])),
        cell(lambda found: plain(found["median_width"])),
        cell(lambda found: small(found["median_error"])),
    ]


def random(sheet):
    kinds = {
        "options, affine models, dates, barriers, nonlinear drivers": random_problems.GENERAL,
        "Hawkes, regimes, default, crashes, NIG, stable laws": random_problems.WITH_JUMPS,
        "couplings, regulators, volatility bands, quotes, portfolios": random_problems.WITH_CONTROL,
        "wells, flows, unstable systems, populations, early exits, reactions": random_problems.WITH_DYNAMICS,
        "no horizon, reflecting walls, stores, games, switches": random_problems.WITH_CONSTRAINTS,
    }
    header = ["Problems", "Within the bound", "Failed", "Worst error / bound", "Median bound / error", "Median error"]
    return table(header, [_coverage_row(sheet, *kind) for kind in kinds.items()])


def equations(sheet):
    return sheet.solves([*catalogue.EQUATIONS, paper.PUBLISHED])


def many_dimensions(sheet):
    names = [*catalogue.MANY_DIMENSIONS, dimension.LARGEST, "sized/basket_call_1000"]
    exact = [name for name in catalogue.LIMITS if "grad" in sheet.results.get(name, {})]
    held = sheet.joint(exact, lambda records: f"{sum(map(gradient_estimate_holds, records))} of the {len(records)}")
    return (
        f"{sheet.solves(names, SOLVE | {'GB': 'GB'})}\n\n"
        f"`grad_rel_rmse_estimate` is within a factor of 3 on {held} solves of the catalogue that have an `exact`. On "
        f"`worst_of`, the solution's own deltas at x0 are off by {sheet.in_words('worst_of', 'deltas', small)}: ask "
        "for `sensitivities` there."
    )


def contracts(sheet):
    return sheet.solves(catalogue.CONTRACTS)


def jumps(sheet):
    return sheet.solves(catalogue.JUMPS)


def control(sheet):
    error, seconds = sheet.figure(box.REGULATOR, "over_box"), sheet.figure(box.REGULATOR, "seconds")
    return (
        f"{sheet.solves(catalogue.CONTROL, SOLVE | {'Policy': 'policy'})}\n\n"
        f"With `problem.spread=2.5`, the mean absolute error of `regulator` over all times and that box is {error}, "
        f"in {seconds} s."
    )


def _under_two_seeds(sheet, problems, title, further):
    columns = {"y0": "error", "Its bound": "bound", **further, "Seconds": "seconds"}

    def both(problem, key):
        return ", ".join(filter(None, (sheet.figure(name, key) for name in dynamics.names_of(problem))))

    rows = [
        [f"`{problem}`", sheet.figure(problem, "d"), words, *(both(problem, key) for key in columns.values())]
        for problem, words in problems.items()
    ]
    return table(["Problem", "d", title, *columns], rows)


def strong_dynamics(sheet):
    return _under_two_seeds(sheet, DYNAMICS, "What is hard", {"∇u at x0": "grad_at_start"})


def walls_and_choices(sheet):
    return _under_two_seeds(sheet, CONSTRAINTS, "What it is", {"∇u": "grad", "Policy": "policy"})


def traps(sheet):
    rows = [
        [f"`{name}`", hard, *(sheet.figure(name, key) for key in ("error", "bound", "seconds"))]
        for name, hard in TRAPS.items()
    ]
    return table(["File", "What is hard", "y0", "Its bound", "Seconds"], rows)


def _worst_sensitivity(sheet, name, belongs):
    def text(records):
        errors = [score["error"] for key, score in records[0].get("sensitivities", {}).items() if belongs(key)]
        return small(max(errors)) if errors else ""

    return sheet.joint([name], text)


def _bounds_of_sensitivities(records):
    found = coverage(records)
    covered, width = 1 - found["sensitivities_uncovered"], plain(found["sensitivities_width"])
    failed = f" ({found['breakdowns']} runs failed)" if found["breakdowns"] else ""
    return f"{covered:.0%} of the numbers, and the median of bound / error is {width}{failed}"


def sensitivities(sheet):
    columns = {
        "`x0`": lambda key: key == "x0",
        "`hessian`": lambda key: key == "hessian",
        "`t`": lambda key: key == "t",
        "The worst param": lambda key: key not in ("x0", "hessian", "t") and "." not in key,
        "The worst of the law's numbers": lambda key: "." in key,
    }
    names = {problem: greeks.name_of(problem) for problem in greeks.PROBLEMS}
    rows = [
        [f"`{problem}`", *(_worst_sensitivity(sheet, name, own) for own in columns.values())]
        + [sheet.figure(name, "seconds")]
        for problem, name in names.items()
    ]
    drawn = [each.name for each in random_greeks.work()]
    delta, gamma = sheet.figure("american_greeks", "delta"), sheet.figure("american_greeks", "gamma", "{:.1%}".format)
    return (
        f"{table(['Problem', *columns, 'Seconds, for all'], rows)}\n\n"
        f"Here the bounds cover {sheet.joint(list(names.values()), _bounds_of_sensitivities)}. On {len(drawn)} random "
        f"problems: {sheet.joint(drawn, _bounds_of_sensitivities)}.\n\n"
        f"On an American put (`american_greeks`), over spots from 85 to 120 at t = 0 and 0.5, the solution's own delta "
        f"is within {delta}. Its gamma is within {gamma} of its largest value, except within 2 of the exercise "
        "boundary."
    )


def contract_sensitivities(sheet):
    rows, names = [], []
    for problem in contract_greeks.KNOWN:
        names += (own := contract_greeks.names_of(problem))
        errors = [_worst_sensitivity(sheet, name, lambda key: key != "hessian") for name in own]
        rows.append([f"`{problem}`", ", ".join(errors), ", ".join(sheet.figure(name, "seconds") for name in own)])
    return (
        f"{table(['File', 'The worst first derivative', 'Seconds'], rows)}\n\n"
        f"The bounds cover {sheet.joint(names, _bounds_of_sensitivities)}."
    )


def any_point(sheet):
    def text(records):
        found, times = anywhere.pooled(records), [record["over_the_solve"] for record in records]
        return (
            f"they cover {1 - found['values_uncovered']:.1%} of the values and {1 - found['gradients_uncovered']:.1%} "
            f"of the gradients' entries. The medians of bound / error are {plain(found['values_width'])} and "
            f"{plain(found['gradients_width'])}. The command takes {plain(min(times))} to {plain(max(times))} times "
            "as long as the solve"
        )

    where = f"{anywhere.POINTS} points along the paths of each of {len(anywhere.NAMES)} problems"
    return f"The bounds of `eval --bound`, at {where}: {sheet.joint(anywhere.NAMES, text)}."


def simulation(sheet):
    rows = [
        [f"`{problem_of(name)}`", *(sheet.figure(name, key, small) for key in exposures.COLUMNS)]
        + [sheet.figure(name, "over_the_solve")]
        for name in paths.PROFILES
    ]
    sine, put, regulator = paths.PATHS.values()
    return (
        f"{table(['Profile', *(f'`{key}`' for key in exposures.COLUMNS), 'Its time over that of the solve'], rows)}\n\n"
        f"Along the paths of `sine_1d`, Y is off by {sheet.in_words(sine, 'y', small)} and Z by "
        f"{sheet.in_words(sine, 'z', small)}. What the paths of `american_put` are paid on exercise, and what those of "
        f"`regulator` cost, differ from the known values by {sheet.in_words(put, 'paid')} and "
        f"{sheet.in_words(regulator, 'paid')} standard errors."
    )


def times(sheet):
    def of(work, text, *keys):
        return text.format(*(sheet.figure(work.name, key) for key in keys))

    rows = [
        ["`sine_1d` twice", of(speed.WARM, "{} s, and then {} s", "seconds", "warm_seconds")],
        [
            f"a sweep over {len(speed.STRIKES)} strikes of `merton_call`, with `plots=false`",
            of(speed.SWEEP, "{} s, and {} s for each job after the first", "seconds", "further_job"),
        ],
    ]
    for work in speed.SCALINGS:
        problem, change = work.name.split(maxsplit=1)
        rows.append([f"`{problem}` {change}", of(work, "{} times the time, and {} times the memory", "time", "memory")])
    return table(["Work", "Measured"], rows)


def other_tools(sheet):
    known = [(name, "Monte Carlo", "plain Monte Carlo, to the same bound") for name in peers.AGAINST_MONTE_CARLO]
    known += [(name, "QuantLib", method) for name, method in QUANTLIB.items()]
    rows = []
    for name, peer, method in known:
        error, bound, seconds, peer_error, ratio = (
            sheet.figure(f"{name} beside {peer}", key)
            for key in ("error", "bound", "seconds", "peer_error", "over_peer")
        )
        rows.append([f"`{name}`", error, bound, seconds, method, peer_error if peer == "QuantLib" else "", ratio])
    return table(["Work", "y0", "Its bound", "Seconds", "Peer", "Its error", "Our time over its time"], rows)


def other_schemes(sheet):
    names = ["sine_1d", *(f"sine_1d scheme={scheme}" for scheme in schemes.OTHERS)]
    figures = {"y0": "error", "its bound": "bound", "y0, uncorrected": "uncorrected", "∇u": "grad"}
    rows = [[label, *(sheet.figure(name, key) for name in names)] for label, key in figures.items()]
    return table(["`sine_1d`", "`dfbdp`", *(f"`{scheme}`" for scheme in schemes.OTHERS)], rows)


BLOCKS = (headlines, machine, random, equations, many_dimensions, contracts, jumps, control, traps, sensitivities)
BLOCKS += (contract_sensitivities, any_point, simulation)
BLOCKS += (strong_dynamics, walls_and_choices, times, other_tools, other_schemes)


def filled(text, results):
    def block(match):
        sheet, make = Sheet(results), next(each for each in BLOCKS if each.__name__ == match[2])
        figures = make(sheet)
        note = f"\n\n{OTHER_CODE} From other code than the rest." if sheet.mixed else ""
        return f"{match[1]}\n{figures}{note}\n\n{match[3]}"

    return BLOCK.sub(block, text)


def write(results):
    for page in PAGES:
        page.write_text(filled(page.read_text("utf-8"), results), "utf-8")
