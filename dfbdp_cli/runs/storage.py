"""A Solution in a run folder, and back."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..equation.errors import InputError
from ..equation.problem import Equation
from ..inputs.binding import Binder
from ..inputs.config import Config, tidied
from ..inputs.problem_file import read_yaml
from ..inputs.python_files import PythonFiles
from ..solver.approximation.features import Features, Frame, Recipe, Sources
from ..solver.approximation.model import Model
from ..solver.approximation.network import Network, Weights
from ..solver.approximation.selection import sources_of
from ..solver.forward.edges import Edges
from ..solver.forward.stepper import Stepper
from ..solver.planning.pilot import Pilot
from ..solver.solution import Solution, Surface
from ..solver.step.rule import Rule
from ..solver.step.values import Values
from ..solver.surface.network_surface import NetworkSurface
from ..solver.surface.table import Table
from .fingerprints import best_match, unrecognised, values_at
from .folder import RunFolder

Arrays = dict[str, Any]  # nested, as in networks.npz
FINGERPRINT_POINTS = 32  # spread over the trial paths, besides those where a value is extreme
SAME_Y0 = 1e-3  # of u's scale: well above rounding, and below any edit that matters


def _stored_recipes(features: Features, pilot: Pilot) -> Arrays:
    stored = {}
    for name in dict.fromkeys(recipe.source for recipe in features.recipes):
        own = {index: recipe for index, recipe in enumerate(features.recipes) if recipe.source == name}
        places = [recipe.place for recipe in own.values()]
        found = values_at(features.sources[name], places, pilot.times, pilot.states)
        for (index, recipe), values in zip(own.items(), found, strict=True):
            # The extremes tell values apart even if most of them are zero.
            count, totals = len(values), values.sum(axis=1)
            points = [totals.argmax(), totals.argmin(), *range(0, count, count // FINGERPRINT_POINTS)]
            entries = {key: value for key, value in recipe._asdict().items() if value is not None}
            sample = {"times": pilot.times[points], "states": pilot.states[points], "fingerprint": values[points]}
            stored[str(index)] = entries | sample
    return stored


def _read_recipe(stored: Arrays, sources: Sources) -> Recipe:
    """The stored place is only a hint, since another version of JAX may trace a function differently."""
    name, hint, fingerprint = str(stored["source"]), int(stored["place"]), stored["fingerprint"]
    anatomy = sources[name].anatomy
    alike = [place for place in range(-1, len(anatomy.numbers) - 1) if anatomy.size(place) == fingerprint.shape[1]]
    for places in ([hint] if hint in alike else [], alike):
        match = best_match(fingerprint, values_at(sources[name], places, stored["times"], stored["states"]))
        if match is not None:
            lookahead = float(stored["lookahead"]) if "lookahead" in stored else None
            return Recipe(name, places[match], float(stored["softness"]), lookahead)
    raise unrecognised()


def _numbered(arrays: tuple[Any, ...]) -> Arrays:
    return {str(index): array for index, array in enumerate(arrays)}


def _in_order(numbered: Arrays) -> tuple[Any, ...]:
    return tuple(numbered[str(index)] for index in range(len(numbered)))


def save_solution(folder: RunFolder, surface: NetworkSurface, pilot: Pilot) -> None:
    model, networks = surface.values.model, surface.table.networks
    network, features, edges = model.network, model.features, model.stepper.edges
    layers = {"biases": _numbered(networks.biases), "kernels": _numbered(networks.kernels)}
    shape = {"sizes": np.array(network.sizes), "skipped": network.skipped, "activation": network.activation}
    differences = {} if model.differences is None else {"differences": model.differences}
    arrays = {
        "table": surface.table._asdict() | {"networks": networks._asdict() | layers},
        "model": shape | differences | {"offset": model.offset, "scale": model.scale},
        "stepper": {"logarithmic": model.stepper.logarithmic, "edges": edges._asdict() if edges else {}},
        "features": {"frame": features.frame._asdict(), "trend": features.trend, "scale": features.scale},
        "recipes": _stored_recipes(features, pilot),
    }
    folder.write_arrays("networks.npz", arrays)


def _read_surface(equation: Equation, arrays: Arrays) -> NetworkSurface:
    edges = Edges(**arrays["stepper"]["edges"]) if "edges" in arrays["stepper"] else None
    stepper, rule = Stepper(equation, arrays["stepper"]["logarithmic"], edges), Rule(equation)
    sources, stored, shape = sources_of(equation, rule.payoffs, rule.shapes), arrays["features"], arrays["model"]
    recipes = tuple(_read_recipe(recipe, sources) for recipe in _in_order(arrays.get("recipes", {})))
    frame = Frame(**stored["frame"] | {"bands": int(stored["frame"]["bands"])})
    inputs, *hidden = shape["sizes"].tolist()
    features = Features(stepper, sources, frame, recipes, stored["trend"], stored["scale"], inputs)
    network = Network(inputs, int(shape["skipped"]), hidden[0], len(hidden), str(shape["activation"]), features.pairs)
    model = Model(features, network, float(shape["offset"]), float(shape["scale"]), shape.get("differences"))
    networks = arrays["table"]["networks"]
    weights = Weights(**networks | {name: _in_order(networks[name]) for name in ("biases", "kernels")})
    return NetworkSurface(Values(model, rule), Table(**arrays["table"] | {"networks": weights}))


def stored_config(path: Path) -> Config:
    return tidied(read_yaml(path / "config.yaml"))


def load_solution(path: Path, trust: bool) -> Solution:
    folder = RunFolder(path)
    metrics = folder.read_metrics()
    if metrics["status"] != "ok":
        raise InputError(f"{path}: the run's status is '{metrics['status']}'. Finish it with: dfbdp resume {path}")
    config, arrays = stored_config(path), folder.read_arrays("networks.npz")
    try:
        # A GPU's default precision would blur the fingerprints.
        with jax.enable_x64(metrics["dtype"] == "float64"), jax.default_matmul_precision("highest"):
            problem = Binder(config, PythonFiles(path, trust)).problem()
            if metrics["format"] == 1:
                from .format_1 import Format1Surface

                surface: Surface = Format1Surface(problem, config, arrays)
            else:
                surface = _read_surface(Equation(problem), arrays)
        solution = Solution(surface, metrics)
        miss = abs(float(solution.value(0.0, surface.equation.x0)) - solution.y0)
        agrees = miss <= SAME_Y0 * (float(arrays["model"]["scale"]) + abs(solution.y0))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError):
        agrees = False
    if not agrees:
        raise InputError(f"{path}: networks.npz, config.yaml and metrics.json do not belong together.")
    return solution
