"""A Solution in a run folder, and back."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..equation.calendar import DATE_IN_TEXT
from ..equation.errors import InputError
from ..equation.problem import Equation, Problem
from ..inputs.binding import Binder
from ..inputs.config import Config, tidied, with_values
from ..inputs.data_files import is_data_file
from ..inputs.problem_file import read_yaml
from ..inputs.python_files import PythonFiles, is_reference
from ..solver.approximation.candidates import sources_of
from ..solver.approximation.features import Features, Sources
from ..solver.approximation.model import Model
from ..solver.approximation.network import Network, Weights
from ..solver.approximation.profiles import Profiles
from ..solver.approximation.views import Frame, Site, View
from ..solver.error.anywhere import Recipe
from ..solver.forward.dynamics import Discrete
from ..solver.forward.edges import Edges
from ..solver.forward.motion import Motion
from ..solver.forward.stepper import Stepper
from ..solver.forward.substeps import Splitting
from ..solver.planning.pilot import Pilot
from ..solver.solution import Solution
from ..solver.step.constraint import Constraint
from ..solver.step.expectation import Sampling
from ..solver.step.intervals import Weighting
from ..solver.step.values import Values
from ..solver.surface.network_surface import NetworkSurface
from ..solver.surface.pointwise import Surface
from ..solver.surface.table import Table
from .fingerprints import fingerprints, recognised
from .folder import RunFolder

Arrays = dict[str, Any]  # nested, as in networks.npz
STORED_AS = {"trust_regions": "habits"}  # the table's fields whose names in the format differ
SAME_Y0 = 1e-3  # of u's scale: well above rounding, and below any edit that matters


def _stored_view(features: Features, view: View, pilot: Pilot) -> Arrays:
    places = list(dict.fromkeys([*view.places, *view.widths, *view.sites]))
    sites = {place: site._asdict() for place, site in view.sites.items()}
    found = fingerprints(features.sources[view.source].insides, places, pilot.times, pilot.states)
    entries = {
        "source": view.source,
        "inputs": view.inputs,
        "lookahead": view.lookahead,
        "places": np.array(view.places),
        "legs": view.legs,
    }
    return entries | {"widths": _by_name(view.widths), "sites": _by_name(sites), "fingerprints": _by_name(found)}


def stored_views(features: Features, pilot: Pilot) -> Arrays:
    return _numbered(tuple(_stored_view(features, view, pilot) for view in features.views))


def _read_view(stored: Arrays, sources: Sources) -> View:
    name = str(stored["source"])
    places = recognised(sources[name].insides, {int(hint): own for hint, own in stored["fingerprints"].items()})
    widths = {places[int(hint)]: width for hint, width in stored.get("widths", {}).items()}
    sites = {
        places[int(hint)]: Site(**site | {"freedom": int(site["freedom"])})
        for hint, site in stored.get("sites", {}).items()
    }
    return View(
        name,
        tuple(places[hint] for hint in stored["places"].tolist()),
        int(stored["inputs"]),
        stored["lookahead"],
        widths,
        sites,
        int(stored.get("legs", 0)),
    )


def _by_name(entries: dict[int, Any]) -> Arrays:
    return {str(key): value for key, value in entries.items()}


def _numbered(arrays: tuple[Any, ...]) -> Arrays:
    return _by_name(dict(enumerate(arrays)))


def _in_order(numbered: Arrays) -> tuple[Any, ...]:
    return tuple(numbered[str(index)] for index in range(len(numbered)))


def _stored_splitting(splitting: Splitting | None) -> Arrays:
    return splitting._asdict() | {"motion": splitting.motion._asdict()} if splitting else {}


def _read_splitting(stored: Arrays | None) -> Splitting | None:
    """Format 2 has none, and so takes Euler's step."""
    if not stored:
        return None
    own = stored["motion"]
    motion = Motion(bool(own["varying_drift"]), bool(own["stiff"]), bool(own["varying_noise"]), own["scale"])
    return Splitting(motion, int(stored["substeps"]), float(stored["grading"]), bool(stored["runs_driver"]))


def _stored_frame(frame: Frame) -> Arrays:
    parts = frame._asdict() | {"profiles": frame.profiles._asdict()}
    return {name: part for name, part in parts.items() if part is not None}


def _read_frame(stored: Arrays) -> Frame:
    profiles = Profiles(**{name: part.item() for name, part in stored.get("profiles", {}).items()})
    return Frame(**stored)._replace(bands=int(stored["bands"]), profiles=profiles)


def _stored_recipe(recipe: Recipe) -> Arrays:
    weighting = {name: value for name, value in recipe.weighting._asdict().items() if value is not None}
    return recipe._asdict() | {"weighting": weighting, "sampling": recipe.sampling._asdict()}


def _read_recipe(stored: Arrays | None) -> Recipe | None:
    """Formats 1 and 2 have none."""
    if not stored:
        return None
    own = jax.tree.map(lambda array: array if array.ndim else array.item(), stored)
    return Recipe(**own | {"weighting": Weighting(**own["weighting"]), "sampling": Sampling(**own["sampling"])})


def save_solution(folder: RunFolder, surface: NetworkSurface, pilot: Pilot, recipe: Recipe) -> None:
    model, networks = surface.values.model, surface.table.networks
    network, features, edges = model.network, model.features, model.stepper.edges
    discrete = model.stepper.discrete
    layers = {"biases": _numbered(networks.biases), "kernels": _numbered(networks.kernels)}
    shape = {"sizes": np.array(network.sizes), "skipped": network.skipped, "activation": network.activation}
    optional = {name: value for name in ("differences", "enclosure") if (value := getattr(model, name)) is not None}
    squashed = {} if features.squashed is None else {"squashed": features.squashed}
    table = surface.table._asdict() | {
        "networks": {key: part for key, part in networks._asdict().items() if part is not None} | layers
    }
    arrays = {
        "table": {STORED_AS.get(key, key): value for key, value in table.items() if value is not None},
        "model": shape | optional | {"offset": model.offset, "scale": model.scale},
        "stepper": {
            "logarithmic": model.stepper.logarithmic,
            "edges": edges._asdict() if edges else {},
            "discrete": discrete._asdict() if discrete else {},
            "splitting": _stored_splitting(model.stepper.splitting),
            "span": min((source.span for source in model.equation.sources), default=model.equation.horizon),
            "stationary": {"span": model.equation.horizon, "memory": model.equation.memory}
            if model.equation.stationary
            else {},
            "busiest": model.stepper.busiest,
            "nominal": {name: value for name, value in model.equation.nominal.items() if name != "y"},
        },
        "features": {"frame": _stored_frame(features.frame), "trend": features.trend, "scale": features.scale}
        | squashed,
        "views": stored_views(features, pilot),
        "recipe": _stored_recipe(recipe),
    }
    folder.write_arrays("networks.npz", arrays)


def _read_surface(equation: Equation, arrays: Arrays) -> NetworkSurface:
    own = arrays["stepper"]
    if equation.stationary:
        equation = equation.spanning(float(own["stationary"]["span"])).guessed(float(own["stationary"]["memory"]))
    equation = equation.given(own["nominal"])
    if equation.has_walls and "span" in own:
        equation = equation.but(sources=equation.sources.resolved(float(own["span"]), True))
    edges, discrete = (
        kind(**own[key]) if key in own else None for key, kind in (("edges", Edges), ("discrete", Discrete))
    )
    splitting, constraint = _read_splitting(own.get("splitting")), Constraint(equation)
    stepper = Stepper(equation, own["logarithmic"], edges, discrete, float(own["busiest"]), splitting)  # type: ignore[arg-type]
    sources = sources_of(equation, constraint.payoffs, constraint.shapes)
    stored = arrays["features"]
    shape = arrays["model"]
    views = tuple(_read_view(view, sources) for view in _in_order(arrays.get("views", {})))
    frame = _read_frame(stored["frame"])
    inputs, *hidden = shape["sizes"].tolist()
    features = Features(stepper, sources, frame, views, stored["trend"], stored["scale"], stored.get("squashed"))
    sizes = inputs, int(shape["skipped"]), hidden[0], len(hidden)
    network = Network(*sizes, str(shape["activation"]), features.pairs, features.weights, frame.profiles)
    optional = shape.get("differences"), shape.get("enclosure")
    model = Model(features, network, float(shape["offset"]), float(shape["scale"]), *optional)
    networks = arrays["table"]["networks"]
    weights = Weights(**networks | {name: _in_order(networks[name]) for name in ("biases", "kernels")})
    fields = {stored: field for field, stored in STORED_AS.items()}
    table = {fields.get(key, key): value for key, value in arrays["table"].items()} | {"networks": weights}
    return NetworkSurface(Values(model, constraint), Table(**table))


def stored_config(path: Path) -> Config:
    return tidied(read_yaml(path / "config.yaml"))


def _as_arithmetic(value: Any) -> Any:
    """Up to format 2, 21/3/2027 was two divisions. A space keeps it so."""
    if not isinstance(value, str) or is_data_file(value) or is_reference(value):
        return value
    return DATE_IN_TEXT.sub(lambda date: date[0].replace("/", " / ").replace("-", " - "), value)


def _stored_problem(path: Path, config: Config, version: int, trust: bool) -> Problem:
    files = PythonFiles(path, trust)
    if version < 3:
        config, files.data.has_notes = with_values(config, _as_arithmetic), False
    return Binder(config, files).problem()


def load_solution(path: Path, trust: bool) -> Solution:
    folder = RunFolder(path)
    metrics = folder.read_metrics()
    if metrics["status"] != "ok":
        raise InputError(f"{path}: the run's status is '{metrics['status']}'. Finish it with: dfbdp resume {path}")
    config, arrays = stored_config(path), folder.read_arrays("networks.npz")
    try:
        # A GPU's default precision would blur the fingerprints.
        with jax.enable_x64(metrics["dtype"] == "float64"), jax.default_matmul_precision("highest"):
            problem = _stored_problem(path, config, metrics["format"], trust)
            if metrics["format"] == 1:
                from .format_1 import Format1Surface

                surface: Surface = Format1Surface(problem, config, arrays)
            else:
                surface = _read_surface(Equation(problem), arrays)
        solution = Solution(surface, metrics, _read_recipe(arrays.get("recipe")))
        miss = abs(float(solution.value(0.0, surface.equation.x0)) - solution.y0)
        clipped = abs(solution.y0 - metrics["y0_uncorrected"]) if "enclosure" in arrays["model"] else 0
        agrees = miss <= SAME_Y0 * (float(arrays["model"]["scale"]) + abs(solution.y0)) + clipped
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError):
        agrees = False
    if not agrees:
        raise InputError(f"{path}: networks.npz, config.yaml and metrics.json do not belong together.")
    return solution
