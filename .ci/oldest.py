"""Print the oldest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

for requirement in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    if oldest := re.match(r"([\w-]+)>=([\d.]+)", requirement):
        print(f"{oldest[1]}=={oldest[2]}")
