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
from .splitting import Splitting

SCHEMES: dict[str, type[Scheme]] = {"dfbdp": Dfbdp, "dbdp1": Dbdp1, "splitting": Splitting, "multistep": Multistep}


def scheme_for(settings: Settings, equation: Equation) -> type[Scheme]:
    scheme = _named(settings)
    key = "events" if any(e.value or e.state for e in equation.events) else "domain" if equation.domain else None
    if key and not scheme.takes_dates_and_domains:
        chosen = "train.loss=pathwise" if scheme is Pathwise else f"scheme={settings.scheme}"
        raise InputError(f"{chosen.partition('=')[0]}: {chosen} does not take problem.{key}. Use the default.")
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
