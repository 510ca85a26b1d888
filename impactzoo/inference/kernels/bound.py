"""A model's own sampler in the form that NumPyro's `MCMC` runs on the model's program."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from impactzoo.data.errors import DataError
from impactzoo.inference.kernels.kernel import Kernel
from impactzoo.inference.sites import Sites
from impactzoo.inference.task import SamplingTask


class BoundState(NamedTuple):
    key: Array
    draw: Sites
    stats: Sites
    inner: Any


@dataclass(frozen=True, eq=False)
class BoundKernel(Kernel):
    """A kernel that carries its own data, and whose draws are the program's `sites`.

    A fast sampler may work on a transformation of the data, and leave some sites to its
    completion. This class hides both. It accepts only `args`, the arguments it was prepared for.
    """

    task: SamplingTask
    sites: frozenset[str]
    args: tuple[Any, ...]

    @property
    def name(self) -> str:
        return self.task.kernel.name

    def start(self, key: Array, warmup: Array, data: Any, values: Sites | None = None) -> Any:
        key, inner_key = jax.random.split(key)
        return self._completed(key, self.task.kernel.start(inner_key, warmup, data, values), data)

    def step(self, state: BoundState, data: Any) -> BoundState:
        return self._completed(state.key, self.task.kernel.step(state.inner, data), data)

    def init(
        self,
        rng_key: Array,
        num_warmup: Any,
        init_params: Sites | None,
        model_args: tuple[Any, ...],
        model_kwargs: Mapping[str, Any],
    ) -> Any:
        if model_kwargs or not _same(model_args, self.args):
            raise DataError(
                "This kernel samples the data that its problem was bound to. Run it with "
                "*problem.args, or for other data take the kernel of model.bind(other)."
            )
        return super().init(rng_key, num_warmup, init_params, model_args, model_kwargs)

    def _data(self, model_args: tuple[Any, ...], model_kwargs: Mapping[str, Any]) -> Any:
        return jax.tree.map(jnp.asarray, self.task.data)

    def _completed(self, key: Array, inner: Any, data: Any) -> BoundState:
        key, own_key = jax.random.split(key)
        draw, complete = inner.draw, self.task.complete
        if complete and not self.sites <= draw.keys():
            draw = complete(own_key, draw, data)
        kept = {name: value for name, value in draw.items() if name in self.sites}
        return BoundState(key, kept, inner.stats, inner)


def _same(given: Any, own: Any) -> bool:
    (leaves, structure), (own_leaves, own_structure) = map(jax.tree.flatten, (given, own))
    return structure == own_structure and all(  # type: ignore[operator]
        a is b or isinstance(a, jax.core.Tracer) or np.array_equal(a, b)
        for a, b in zip(leaves, own_leaves, strict=True)
    )
