"""What a model hands to the runtime to have its posterior sampled."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from impactzoo.inference.sites import Sites

if TYPE_CHECKING:
    from jax import Array

Completion = Callable[["Array", Sites, Any], Sites]
"""(key, draw, data) → what is stored of a draw. It draws whatever the kernel integrated out."""


class SamplingTask(NamedTuple):
    """A `Kernel`, the data that it reads, and any function that completes each kept draw."""

    kernel: Any
    data: Any
    """A pytree of NumPy arrays."""
    complete: Completion | None = None
