"""Compiled samplers kept on disk, so that the next process need not compile them again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache
from platformdirs import user_cache_path

_FOLDER, _WAIT = "jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"


@contextmanager
def disk_cache() -> Iterator[None]:
    """JAX's cache, in our folder and for this block only. A folder that the user gave JAX wins."""
    before = {name: getattr(jax.config, name) for name in (_FOLDER, _WAIT)}
    folder = None if before[_FOLDER] else _folder()
    try:
        if folder:
            _configure({_FOLDER: str(folder), _WAIT: 0.0})
        yield
    finally:
        if folder:
            _configure(before)


def _folder() -> Path | None:
    chosen = os.environ.get("IMPACTZOO_CACHE", "")
    if chosen == "off":
        return None
    folder = Path(chosen).expanduser() if chosen else user_cache_path("impactzoo")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _configure(settings: dict[str, object]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()
