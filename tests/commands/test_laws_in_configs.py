"""The keys of the jump laws, as Hydra sees them."""

import os
import shutil
import subprocess
from pathlib import Path

import yaml
from conftest import command

ROOT = Path(__file__).parents[2]
NEW_LAW = """

@law
def mirrored(reach, tilt=0.5):
    return discrete([-reach, reach], [1 - tilt, tilt])
"""


def test_a_new_law_is_one_function_and_its_file(tmp_path):
    for folder in ("dfbdp_cli", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    with (tmp_path / "dfbdp_cli/equation/jumps/laws.py").open("a") as file:
        file.write(NEW_LAW)
    (tmp_path / "conf/levy/mirrored.yaml").write_text(
        "# Up or down\ndefaults: [_cleared, _self_]\nlaw: mirrored\nintensity: 1\nreach: 0.1\ntilt: null\n"
    )
    words = command("check", "problem=sine_1d", "levy.law=mirrored", "levy.reach=0.3")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "sine_1d: valid" in done.stdout, done.stderr


def test_a_users_law_file_clears_the_previous_law_and_keeps_the_coupling(dfbdp):
    Path("mine/levy").mkdir(parents=True)
    Path("mine/levy/rare.yaml").write_text("defaults: [_cleared, _self_]\nlaw: exponential\nintensity: 0.1\n")
    result = dfbdp("run", "problem=wave", "levy=rare", "levy.rate=3", "--config-dir", "mine", "--cfg", "job")
    levy = {key: value for key, value in yaml.safe_load(result.out)["levy"].items() if value is not None}
    assert levy == {"law": "exponential", "coupling": "simultaneous", "intensity": 0.1, "rate": 3}
