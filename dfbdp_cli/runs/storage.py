"""A Solution in a run folder, and back."""

from pathlib import Path

import jax
import numpy as np

from ..equation.errors import InputError
from ..equation.problem import Equation
from ..inputs.binding import Binder
from ..inputs.config import Config, tidied
from ..inputs.problem_file import read_yaml
from ..inputs.python_files import PythonFiles
from ..solver.features import Encoding, Features
from ..solver.model import Model
from ..solver.network import Network
from ..solver.paths import Stepper
from ..solver.settings import GridSettings, read
from ..solver.solution import Solution
from .folder import RunFolder


def save_solution(folder: RunFolder, model: Model, table: dict) -> None:
    network = model.network
    shape = {"sizes": np.array(network.sizes), "skipped": network.skipped, "activation": network.activation}
    scales = {"offset": model.offset, "scale": model.scale}
    differences = {} if model.differences is None else {"differences": model.differences}
    arrays = {"table": table, "encoding": model.features.encoding.arrays(), "model": shape | scales | differences}
    folder.write_arrays("networks.npz", arrays)


def stored_config(path: Path) -> Config:
    return tidied(read_yaml(path / "config.yaml"))


def load_solution(path: Path, trust: bool) -> Solution:
    folder = RunFolder(path)
    metrics = folder.read_metrics()
    if metrics["status"] != "ok":
        raise InputError(f"{path}: the run's status is '{metrics['status']}'. Finish it with: dfbdp resume {path}")
    config, arrays = stored_config(path), folder.read_arrays("networks.npz")
    try:
        with jax.enable_x64(metrics["dtype"] == "float64"):
            equation = Equation(Binder(config, PythonFiles(path, trust)).problem())
            stepper = Stepper(equation, read(GridSettings, config["grid"], "grid").logarithmic(equation.d))
            features = Features(stepper, Encoding(**arrays["encoding"]))
            features.recognise()
            stored = arrays["model"]
            inputs, *hidden = stored["sizes"].tolist()
            network = Network(
                inputs, int(stored["skipped"]), hidden[0], len(hidden), str(stored["activation"]), features.pairs
            )
        model = Model(features, network, float(stored["offset"]), float(stored["scale"]), stored.get("differences"))
        solution = Solution(model, arrays["table"], metrics)
        agrees = abs(float(solution.value(0.0, equation.x0)) - solution.y0) <= 1e-3 * (model.scale + abs(solution.y0))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError):
        agrees = False
    if not agrees:
        raise InputError(f"{path}: networks.npz, config.yaml and metrics.json do not belong together.")
    return solution
