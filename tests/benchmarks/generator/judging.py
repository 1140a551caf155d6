"""Solve problem files through the command, and compare each result and its bound with the reference."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import yaml

from ..greeks.scores import override, pooled, scores
from .families import draw, family_of
from .references import reference

ROOT = Path(__file__).parents[3]
UNCERTAINTY = "# uncertainty:"  # a comment that gives the absolute uncertainty of a file's reference
HEADER = f"{'':<4} {'family':<11} {'problem':<62}   d steps     s    error    bound  ratio dominant"


@dataclass
class Case:
    label: str
    family: str
    description: str
    path: Path
    uncertainty: float
    slopes: dict = field(default_factory=dict)  # the sensitivities to ask for, with their references


@dataclass
class Verdict:
    case: Case
    metrics: dict
    failure: str = ""
    warnings: list = field(default_factory=list)

    @property
    def error(self):
        return abs(self.metrics["y0"] / self.metrics["y0_reference"] - 1)

    @property
    def bound(self):
        return self.metrics["y0_error_estimate"] / abs(self.metrics["y0_reference"])

    @property
    def ratio(self):
        """At most 1 when the bound covers the error."""
        return self.error / max(self.bound + self.case.uncertainty / abs(self.metrics["y0_reference"]), 1e-300)

    @property
    def scores(self):
        return scores(self.metrics, self.case.slopes)

    def __str__(self):
        case, metrics = self.case, self.metrics
        start = f"{case.label:<4} {case.family:<11} {case.description:<62}"
        if self.failure:
            return f"{start} FAILED: {self.failure}"
        sizes = f"{metrics['d']:3} {metrics['steps']:5} {metrics['seconds']:5.1f}"
        errors = f"{self.error:8.1e} {self.bound:8.1e} {self.ratio:6.2f} {metrics['error_dominant']}"
        lines = [" ".join([start, sizes, errors, *["MISSED"] * (self.ratio > 1), *self.warnings])]
        if has_gradient_errors(metrics):
            lines += [f"∇u: error {metrics['grad_rel_rmse']:.1e}, estimate {metrics['grad_rel_rmse_estimate']:.1e}"]
        for name, score in self.scores.items():
            lines += [f"{name}: error {score.error:.1e}, bound {score.bound:.1e}, covered {score.covered.mean():.0%}"]
        return f"\n{'':<19}".join(lines)


def has_gradient_errors(metrics):
    return None not in (metrics.get("grad_rel_rmse"), metrics.get("grad_rel_rmse_estimate"))


def gradient_estimate_holds(metrics):
    """Whether the run's own estimate is within a factor of 3 of its gradient's error."""
    error, estimate = metrics["grad_rel_rmse"], metrics.get("grad_rel_rmse_estimate")
    return estimate is not None and error / 3 <= estimate <= 3 * error


def write(seed, index, folder):
    problem = draw(seed, index)
    value, uncertainty = reference(problem)
    file = problem.file | {"problem": problem.file["problem"] | {"reference": value}}
    # The trip through JSON unshares lists, which YAML would write as aliases.
    text = yaml.safe_dump(json.loads(json.dumps(file)), sort_keys=False, default_flow_style=None, width=120)
    path = folder / f"{seed}_{index:03}_{family_of(index)}.yaml"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(f"# {problem.description}\n{UNCERTAINTY} {uncertainty}\n{text}", "utf-8")
    return Case(str(index), family_of(index), problem.description, path, uncertainty)


def cases_with_slopes(seed, indices, folder, most=None):
    """The problems among these whose pricers can be differenced."""
    known = [(index, slopes) for index in indices if (slopes := draw(seed, index).slopes)][:most]
    return [replace(write(seed, index, folder), slopes=slopes()) for index, slopes in known]


def from_file(path):
    lines = path.read_text("utf-8").splitlines()
    stated = [float(line.removeprefix(UNCERTAINTY)) for line in lines if line.startswith(UNCERTAINTY)]
    return Case("", "file", path.stem, path, sum(stated))


def solve(case, folder, overrides=(), jobs=1):
    run = folder.resolve() / case.path.stem
    (run / "metrics.json").unlink(missing_ok=True)  # an earlier result must not stand in for a run that never starts
    overrides = [override(case.slopes), *overrides] if case.slopes else overrides
    command = [sys.executable, "-m", "dfbdp_cli", "run", str(case.path.resolve()), *overrides, f"hydra.run.dir='{run}'"]
    threads = dict.fromkeys(("DFBDP_THREADS", "PJRT_NPROC"), str(max(1, os.cpu_count() // jobs)))
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=threads | os.environ)
    lines = done.stderr.splitlines()
    metrics = json.loads((run / "metrics.json").read_text()) if (run / "metrics.json").exists() else {}
    verdict = Verdict(case, metrics, warnings=[line for line in lines if line.startswith("Warning")])
    if metrics.get("status") != "ok":
        errors = [line for line in lines if line.startswith("Error")] or lines
        verdict.failure = errors[-1] if errors else f"exit code {done.returncode}"
    elif not metrics["y0_reference"]:
        verdict.failure = "there is no reference to compare with"
    return verdict


def judge(cases, folder, overrides=(), jobs=1):
    """The verdicts, each printed as its run ends."""
    print(HEADER, flush=True)
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = [pool.submit(solve, case, folder, overrides, jobs) for case in cases]
        for future in as_completed(futures):
            print(future.result(), flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def summary(verdicts):
    """The figures that have targets. A breakdown counts as not covered, and is left out of the other figures."""
    solved = [verdict for verdict in verdicts if not verdict.failure]

    def median(values):
        return float(np.median(values)) if values else np.nan

    figures = {
        "covered": sum(verdict.ratio <= 1 for verdict in solved) / len(verdicts),
        "worst_error_over_bound": max((verdict.ratio for verdict in solved), default=np.nan),
        "breakdowns": len(verdicts) - len(solved),
        "median_bound_over_error": median([v.bound / v.error if v.error else np.inf for v in solved]),
        "median_error": median([verdict.error for verdict in solved]),
    }
    if holds := [gradient_estimate_holds(v.metrics) for v in solved if has_gradient_errors(v.metrics)]:
        figures["gradient_estimates_within_3"] = np.mean(holds)
    if any(verdict.case and verdict.case.slopes for verdict in verdicts):
        found = [score for verdict in solved for score in verdict.scores.values()]
        figures["sensitivities_covered"], figures["sensitivities_bound_over_error"] = pooled(found)
        # Long vectors dominate those two, so this gives each sensitivity one vote.
        figures["sensitivities_covered_by_name"] = np.mean([score.covered.mean() for score in found] or np.nan)
    return figures


def benchmark(seed, count, folder, overrides=(), jobs=1):
    """The summary for a seed's first problems."""
    return summary(judge([write(seed, index, folder / "files") for index in range(count)], folder, overrides, jobs))
