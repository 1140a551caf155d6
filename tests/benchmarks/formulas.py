"""A problem file's numbers in double precision, read without the solver."""

import numpy as np
from scipy.special import logsumexp

NAMES = "arange ones mod sin cos exp log sqrt sum arcsinh where inf"
FUNCTIONS = {name: getattr(np, name) for name in NAMES.split()} | {"logsumexp": logsumexp}


def evaluate(given, **names):
    value = eval(given, FUNCTIONS | names) if isinstance(given, str) else given
    return np.array(value, float) if np.ndim(value) else float(value)


def settings(file):
    """What a pricer in problems/ takes, by name."""
    d, problem, params = file["d"], file["problem"], {}
    for name, given in problem.get("params", {}).items():
        params[name] = evaluate(given, d=d, **params)
    x0 = np.zeros(d) + evaluate(problem["x0"], d=d, **params)
    levy = {"law": "none", "coupling": "common"} | file.get("levy", {})
    return {"d": d, "T": evaluate(problem["horizon"]), "x0": x0, "levy": levy} | params
