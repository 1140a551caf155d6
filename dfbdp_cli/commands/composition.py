"""Hydra reads and merges every config file again for each composition, and composes twice for each job of a sweep."""

import pickle
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository


@contextmanager
def _remembering(owner: type, name: str, key_of: Callable[..., Hashable]) -> Iterator[None]:
    method, kept = getattr(owner, name), dict[Hashable, bytes]()

    def remembered(*arguments: Any, **named: Any) -> Any:
        # Hydra alters what it gets, so each caller needs a copy, and unpickling is much faster than deepcopy.
        if (key := key_of(*arguments, **named)) in kept:
            return pickle.loads(kept[key])
        result = method(*arguments, **named)
        kept[key] = pickle.dumps(result)
        return result

    setattr(owner, name, remembered)
    try:
        yield
    finally:
        setattr(owner, name, method)


def _file_key(repo: Any, config_path: str) -> Hashable:
    return config_path, *(source.full_path() for source in repo.get_sources())


def _merge_key(loader: Any, defaults: list[Any], repo: Any) -> Hashable:
    return tuple((_file_key(repo, entry.config_path), entry.package, entry.primary) for entry in defaults)


def _job_key(loader: Any, *arguments: Any, **named: Any) -> Hashable:
    return _file_key(loader, repr((arguments, named)))


@contextmanager
def composing_once() -> Iterator[None]:
    """Within it, a file is read once, a choice of files is merged once, and a job is composed once."""
    with (
        _remembering(ConfigRepository, "load_config", _file_key),
        _remembering(ConfigLoaderImpl, "_compose_config_from_defaults_list", _merge_key),
        _remembering(ConfigLoaderImpl, "load_configuration", _job_key),
    ):
        yield
