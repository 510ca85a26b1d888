"""What a model hands to the runtime to have its posterior sampled."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from impactzoo.inference.settings import Settings
from impactzoo.inference.sites import Draws, Sites

if TYPE_CHECKING:
    from jax import Array

Completion = Callable[["Array", Sites, Any], Sites]
"""(key, draw, data) → what is stored of a draw. It draws whatever the kernel integrated out."""


class ArraySampler(ABC):
    """A sampler in plain array code. It compiles nothing, and on a CPU it needs no JAX.

    It is immutable and hashable, and a batch gives all the data of equal samplers to one call.
    """

    name: ClassVar[str]
    default_warmup: ClassVar[int]

    @abstractmethod
    def sample(
        self, data: Sequence[Any], seeds: Sequence[int], settings: Settings, place: Any
    ) -> list[Draws]:
        """Each data set's draws, in float64. `place` puts a NumPy array on the chosen device."""


class SamplingTask(NamedTuple):
    """A `Kernel` or `ArraySampler`, the data that it reads, and any completion of its draws."""

    kernel: Any
    data: Any
    """A pytree of NumPy arrays."""
    complete: Completion | None = None
