"""From the keys of `levy`, or of a source, to its measure."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from ..values import choice, flag
from . import stable, tempered  # noqa: F401 (they register their laws)
from .couplings import Common, Independent, Isotropic, Simultaneous
from .laws import LAWS
from .measure import Measure, ScalarMeasure
from .sampled import Sampled

COUPLINGS: dict[str, type[ScalarMeasure]] = {"common": Common, "simultaneous": Simultaneous, "independent": Independent}
OF_ANY_LAW = ("law", "coupling", "compensated")


def law_parameters(law: Any) -> list[str]:
    """The keys of `levy` that belong to a law."""
    if law == "none":
        return []
    if not isinstance(law, str) or law not in LAWS:
        return ["intensity"]
    names = list(inspect.signature(LAWS[law]).parameters)
    return names[: names.index("horizon")] if "horizon" in names else ["intensity", *names]


def build_measure(
    levy: Mapping[str, Any] | None, d: int, horizon: float, key: str = "levy", diffused: bool = False
) -> Measure | None:
    """The measure that a section like `levy` describes, or None when nothing jumps."""
    try:
        return _measure(levy, d, horizon, diffused)
    except InputError as error:
        raise InputError(str(error).replace("levy.", f"{key}.").replace("levy:", f"{key}:")) from None


def _measure(levy: Mapping[str, Any] | None, d: int, horizon: float, diffused: bool) -> Measure | None:
    if levy is not None and not isinstance(levy, Mapping):
        raise InputError("levy: expected a mapping such as {law: normal, intensity: 1, mean: 0, std: 0.2}.")
    given = {key: value for key, value in (levy or {}).items() if value is not None}
    law = given.pop("law", "none")
    coupling = choice(given.pop("coupling", "common"), "levy.coupling", [*COUPLINGS, "isotropic"])
    compensated = flag(given.pop("compensated", True), "levy.compensated")
    name = "a sampler" if callable(law) else choice(law, "levy.law", ["none", *LAWS])
    parameters = law_parameters(law)
    for key in given:
        if key not in parameters:
            hint = suggest(key, [*parameters, *OF_ANY_LAW]) if parameters else " Set levy.law."
            raise InputError(f"levy.{key}: not a parameter of the law '{name}'.{hint}")
    signature = inspect.signature(LAWS[name]).parameters if name in LAWS else {}
    optional = [key for key, parameter in signature.items() if parameter.default is not parameter.empty]
    for key in parameters:
        if key not in given and key not in optional:
            raise InputError(f"levy.{key}: missing. The law '{name}' takes {', '.join(parameters)}.")
    if name == "none":
        return None
    if coupling == "isotropic" and name != "stable":
        raise InputError(f"levy.coupling: only the law 'stable' can be isotropic, not '{name}'.")
    if not compensated and "intensity" not in parameters:
        raise InputError(f"levy.compensated: '{name}' has infinite activity, so its jumps are always compensated.")
    intensity = given.pop("intensity", None)
    if np.ndim(intensity) and coupling != "independent":
        raise InputError("levy.intensity: a list needs levy.coupling=independent.")
    measure: Measure
    if callable(law):
        if coupling != "common":
            raise InputError("levy.coupling: a sampler draws the whole vector mark, so it takes no coupling.")
        measure = Sampled(law, intensity)
    elif intensity is not None:
        measure = COUPLINGS[coupling](LAWS[name](**given), intensity, d)
    elif coupling == "simultaneous":
        raise InputError(f"levy.coupling: '{name}' has infinite activity, so it cannot be simultaneous.")
    else:
        scalar_law = LAWS[name](**given, horizon=horizon, diffused=diffused)
        if coupling == "isotropic":
            return Isotropic(scalar_law, stable.clock(**given, horizon=horizon, diffused=diffused), d)
        measure = COUPLINGS[coupling](scalar_law, scalar_law.own_intensity, d)
    return measure if measure.rate > 0 else None
