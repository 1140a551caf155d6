"""Under pytest, this checks the solver's annotations, with their shapes, at each call: see pyproject.toml."""

from beartype import BeartypeConf, beartype

checked = beartype(conf=BeartypeConf(is_pep484_tower=True))
