"""Judge the rule from the grids' values to a limit on the recorded results, or fit its prior to half of them."""

import argparse

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from dfbdp_cli.solver.error.limit import FITTED, NORMAL_95, SAMPLING_95, Prior, limit_of, posterior

from .problems import problem_of
from .results import Results, digest_of

STRAYS = 0.005  # of the results may be off for other causes, and must not steer the fit


def _usable(record):
    """Its error is then the rule's, but for the bound's other parts."""
    is_plain = "preset=paper" not in record["name"] and "sensitivities" not in record["name"]
    return is_plain and "grids" in record and len(record["grids"]["steps"]) >= 3 and record.get("reference")


def _arguments(record):
    grids = record["grids"]
    return *(np.array(grids[key]) for key in ("steps", "values", "noise", "doubt")), grids["order"], grids["size"]


def _other_parts(record):
    ours = record["parts"]["sampling"] + record["parts"]["time_step"]
    return max(record["bound"] - ours, 0) + record.get("uncertainty", 0)


def surprise(record, prior):
    """Minus the logarithm of the density that the rule gives to the true answer."""
    steps, values, noise, doubt, order, size = _arguments(record)
    changes, errors = (values - values[0]) / size, SAMPLING_95 / NORMAL_95 * noise / size
    found = posterior(steps, changes, errors, doubt / NORMAL_95 / size, order, prior)
    misses = found.weights[:, 0] @ changes - (record["reference"] - values[0]) / size
    variances = found.covariances[:, 0, 0] + (_other_parts(record) / NORMAL_95 / size) ** 2
    density = found.chances @ (np.exp(-(misses**2) / variances / 2) / np.sqrt(variances))
    return -np.log(density + STRAYS * size / (10 * record["bound"]))


def fitted(records):
    def prior_of(numbers):
        return Prior(float(expit(numbers[0])), *np.exp(numbers[1:]).tolist())

    start = np.append(logit(FITTED[0]), np.log(FITTED[1:]))
    bounds = np.column_stack([start - 2, start + 2])  # far from it, matrices would be singular
    found = minimize(lambda own: np.mean([surprise(each, prior_of(own)) for each in records]), start, bounds=bounds)
    return Prior(*(float(f"{number:.2g}") for number in prior_of(found.x)))


def judged(records, prior=FITTED):
    limits = [limit_of(*_arguments(record), prior) for record in records]
    errors = np.array([abs(limit.value - each["reference"]) for limit, each in zip(limits, records, strict=True)])
    bounds = np.array([limit.bound + _other_parts(each) for limit, each in zip(limits, records, strict=True)])
    before = np.array([[abs(each["y0"] - each["reference"]), each["bound"]] for each in records])
    return {
        "results": len(records),
        "covered": np.mean(errors <= bounds),
        "worst error / bound": np.max(errors / bounds),
        "median bound / error": np.median(bounds / errors),
        "bound / recorded": np.exp(np.mean(np.log(bounds / before[:, 1]))),
        "median error / recorded": np.median(errors / before[:, 0]),
    }


def halves():
    """To fit on, and to judge on. All the results of one problem fall in the same half."""
    records = [record for record in Results().values() if _usable(record)]
    sides = [int(digest_of(problem_of(record["name"])), 16) % 2 for record in records]
    return [[record for record, side in zip(records, sides, strict=True) if side == own] for own in (0, 1)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.benchmarks.limits", description=__doc__)
    parser.add_argument("--fit", action="store_true", help="print a fitted prior, and judge that one")
    first, second = halves()
    prior = fitted(first) if parser.parse_args().fit else FITTED
    print(prior)
    for name, records in (("the half that is fitted", first), ("the other half", second)):
        print(f"{name}:", ", ".join(f"{key} {value:.3g}" for key, value in judged(records, prior).items()))
