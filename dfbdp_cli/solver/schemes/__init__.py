"""The schemes. A new one is a subclass of Scheme, listed here, and one file in conf/scheme."""

from ...equation.errors import InputError
from ...equation.values import choice
from ..settings import Settings
from .base import Scheme
from .dbdp1 import Dbdp1
from .dfbdp import Dfbdp
from .multistep import Multistep
from .pathwise import Pathwise
from .splitting import Splitting

SCHEMES: dict[str, type[Scheme]] = {"dfbdp": Dfbdp, "dbdp1": Dbdp1, "splitting": Splitting, "multistep": Multistep}


def scheme_for(settings: Settings) -> type[Scheme]:
    scheme = SCHEMES[choice(settings.scheme, "scheme", SCHEMES)]
    if settings.train.loss == "conditional":
        return scheme
    if scheme is not Dfbdp:
        raise InputError(
            f"scheme: train.loss=pathwise, as in preset=paper, is the published DFBDP algorithm. "
            f"Add train.loss=conditional to run {settings.scheme}."
        )
    return Pathwise
