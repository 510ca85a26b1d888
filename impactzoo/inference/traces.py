"""Traced samplers kept on disk. JAX's own cache needs the trace to find the compiled code.

A trace is found by a description of its function, which holds only while that function is as our
source gives it. So this is for the command line, where no user's code or NumPyro handler runs.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import numpyro

from impactzoo.data.errors import DataError
from impactzoo.data.files import atomic_path
from impactzoo.inference.process import STARTED

Function = Callable[..., Any]

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def fingerprint(description: Any) -> str | None:
    """Changes with the description, our source, the libraries and JAX's settings.

    It is `None` if the description holds something with no name, such as a local function,
    or if the source cannot be read.
    """
    libraries = [module.__version__ for module in (jax, jaxlib, np, numpyro)]
    settings = {name: x for name, x in jax.config.values.items() if "cache" not in name}
    # The pickle is only hashed. `fast` makes equal objects alike, whether or not they are shared.
    pickler = pickle.Pickler(described := io.BytesIO())
    pickler.fast = True
    try:
        pickler.dump((description, _source_digest(), libraries, repr(settings)))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, OSError):
        return None
    return hashlib.sha256(described.getvalue()).hexdigest()


def stored(function: Function, file: Path) -> Function:
    """`function`, whose trace comes from the file if that is whole, and otherwise goes there.

    The file's name must tell apart the functions, and the structures and shapes of their arguments.
    """

    def call(*arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        if (trace := _read(file)) is None:
            flat = jax.jit(lambda *leaves: function(*jax.tree.unflatten(structure, leaves)))
            shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves]
            trace = bytes(jax.export.export(flat)(*shapes).serialize())
            _write(file, trace)
        return jax.export.deserialize(bytearray(trace)).call(*leaves)

    return call


def with_plain_state(
    start: Function, advance: Function, *example: Any
) -> tuple[Function, Function]:
    """A chain whose state is a list of arrays, since a stored trace holds no class or key type."""
    started = jax.jit(start)

    def is_key(leaf: Any) -> bool:
        return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)

    def packed(state: Any) -> list[jax.Array]:
        return [jax.random.key_data(x) if is_key(x) else x for x in jax.tree.leaves(state)]

    def advance_packed(count: jax.Array, arrays: list[jax.Array], data: Any) -> Any:
        shapes, structure = jax.tree.flatten(started.eval_shape(*example))
        leaves = [
            jax.random.wrap_key_data(x, dtype=like.dtype) if is_key(like) else x
            for x, like in zip(arrays, shapes, strict=True)
        ]
        state, block = advance(count, jax.tree.unflatten(structure, leaves), data)
        return packed(state), block

    return lambda *arguments: packed(started(*arguments)), advance_packed


def _read(file: Path) -> bytes | None:
    try:
        content = file.read_bytes()
    except OSError:
        return None
    checksum, trace = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return trace if hashlib.sha256(trace).digest() == checksum else None


def _write(file: Path, trace: bytes) -> None:
    """A failure costs only time. After an upgrade in mid-run, the name may be the new source's."""
    with suppress(DataError, OSError):
        if all(source.stat().st_ctime < STARTED for source in _PACKAGE.rglob("*.py")):
            with atomic_path(file) as temporary:
                temporary.write_bytes(hashlib.sha256(trace).digest() + trace)


@cache
def _source_digest() -> bytes:
    files = sorted(_PACKAGE.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
