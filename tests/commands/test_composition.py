"""Remembered compositions equal fresh ones."""

import hydra
from omegaconf import OmegaConf

from dfbdp_cli.commands.composition import composing_once
from dfbdp_cli.commands.overrides import register_law_keys
from dfbdp_cli.inputs.builtin import CONF


def test_no_override_or_edit_reaches_a_later_composition():
    def compose(overrides):
        node = hydra.compose("config", overrides)
        plain = OmegaConf.to_container(node)
        node.problem.x0 = "edited"
        return plain, OmegaConf.is_struct(node)

    register_law_keys()
    jobs = [["problem=merton_call", "+problem.params.q=1"], ["problem=merton_call"], ["problem=wave", "levy=kou"]]
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        fresh = list(map(compose, jobs))
        with composing_once():
            assert list(map(compose, jobs * 2)) == fresh * 2
