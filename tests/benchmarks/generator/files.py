"""Problem files that state a reference."""

import json

import yaml

from .families import draw, family_of
from .references import reference

UNCERTAINTY = "# uncertainty:"  # a comment that gives the absolute uncertainty of a file's reference


def write(seed, index, folder):
    problem = draw(seed, index)
    value, uncertainty = reference(problem)
    file = problem.file | {"problem": problem.file["problem"] | {"reference": value}}
    # The trip through JSON unshares lists, which YAML would write as aliases.
    text = yaml.safe_dump(json.loads(json.dumps(file)), sort_keys=False, default_flow_style=None, width=120)
    path = folder / f"{seed}_{index:03}_{family_of(index)}.yaml"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(f"# {problem.description}\n{UNCERTAINTY} {uncertainty}\n{text}", "utf-8")
    return path


def stated_uncertainty(path):
    lines = path.read_text("utf-8").splitlines()
    return sum(float(line.removeprefix(UNCERTAINTY)) for line in lines if line.startswith(UNCERTAINTY))
