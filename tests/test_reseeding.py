"""`make test SEED=1` reaches the solver's random numbers, also in a subprocess."""

import os
import subprocess
import sys

from conftest import RESEEDING

KEYS = "from dfbdp_cli.solver.forward.noise import key_for; print(key_for(0)); print(key_for())"


def test_a_seed_changes_every_stream_but_the_fixed_nodes():
    def keys(seed):
        environment = os.environ | {"PYTHONPATH": str(RESEEDING), "DFBDP_TEST_SEED": seed}
        return subprocess.check_output([sys.executable, "-c", KEYS], env=environment, text=True).splitlines()

    (stream, nodes), (other_stream, other_nodes) = keys(""), keys("1")
    assert stream != other_stream
    assert nodes == other_nodes
