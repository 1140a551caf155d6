"""The schemes. A new one is a subclass of Scheme, listed here, and one file in conf/scheme."""

from ...equation.errors import InputError
from ...equation.problem import Equation
from ...equation.values import choice
from ..settings import Settings
from .base import Scheme
from .dbdp1 import Dbdp1
from .dfbdp import Dfbdp
from .multistep import Multistep
from .pathwise import Pathwise
from .splitting import DeepSplitting

SCHEMES: dict[str, type[Scheme]] = {"dfbdp": Dfbdp, "dbdp1": Dbdp1, "splitting": DeepSplitting, "multistep": Multistep}


def scheme_for(settings: Settings, equation: Equation) -> type[Scheme]:
    scheme = _named(settings)
    sources, refused = equation.sources, dict[str, bool]()
    if not scheme.takes_dates_and_domains:
        refused |= {
            "problem.events": any(event.acts for event in equation.events),
            "problem.domain": bool(equation.domain),
            "problem.reflect": bool(equation.reflection),
        }
    if scheme is not Dfbdp:
        refused |= {"problem.controls": bool(equation.controls), "coefficients that depend on y or z": equation.coupled}
        refused |= {"an event's choices": equation.has_choices, "problem.horizon=inf": equation.stationary}
    if scheme is Pathwise:
        refused |= {
            "several sources": len(sources) > 1,
            "a varying intensity": sources.vary,
            "a stable law": sources.are_heavy,
        }
    for what in (what for what, present in refused.items() if present):
        chosen = "train.loss=pathwise" if scheme is Pathwise else f"scheme={settings.scheme}"
        raise InputError(f"{chosen.partition('=')[0]}: {chosen} does not take {what}. Use the default.")
    return scheme


def _named(settings: Settings) -> type[Scheme]:
    scheme = SCHEMES[choice(settings.scheme, "scheme", SCHEMES)]
    if settings.train.loss == "conditional":
        return scheme
    if scheme is not Dfbdp:
        raise InputError(
            f"scheme: train.loss=pathwise, as in preset=paper, is the published DFBDP algorithm. "
            f"Add train.loss=conditional to run {settings.scheme}."
        )
    return Pathwise
