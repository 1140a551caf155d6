"""Which problems the parts run."""

import yaml

from .running import ROOT, session

# Those of release 0.2.0.
OLD_CATALOGUE = (
    "sine_1d",
    "quadratic",
    "quadratic_coupled",
    "wave",
    "sized/wave_50",
    "ambiguity",
    "entropic",
    "merton_call",
    "merton_american_put",
    "kou_call",
    "vg_call",
    "cgmy_call",
    "bates_call",
    "basket_call",
    "sized/basket_call_100",
    "geometric_american_put",
    "merton_default_risk",
    "hjb",
    "different_rates",
    "bounded",
    "sized/bounded_50",
)
PAPER_LAWS = ("uniform", "normal", "exponential", "bernoulli")
# How far a reference may itself be off, where that is not small beside the solver's bound: see docs/catalogue.md.
REFERENCE_UNCERTAINTY = {"different_rates": 0.003}


def chosen(names):
    """Those that --problems leaves."""
    return [name for name in names if not session.problems or name.split()[0] in session.problems]


def known_names():
    folders = [ROOT / "conf/problem", ROOT / "tests/benchmarks/cases", ROOT / "tests/benchmarks/peers"]
    return {path.relative_to(top).with_suffix("").as_posix() for top in folders for path in top.rglob("*.yaml")}


def catalogue_shared_with(tree):
    """The problems of `experiment=catalogue` that another commit has too."""
    sweep = yaml.safe_load((ROOT / "conf/experiment/catalogue.yaml").read_text())["hydra"]["sweeper"]["params"]
    names = sweep["problem"].replace(" ", "").split(",")
    return [name for name in names if (tree / f"conf/problem/{name}.yaml").exists()]
