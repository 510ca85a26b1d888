"""The interface that every sampler implements."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from impactzoo.inference.sites import Sites


class Kernel(MCMCKernel):
    """A Markov kernel as two pure functions, adapted to NumPyro's `MCMCKernel`.

    A kernel is immutable and hashable, so that compiled code can be found again by it. All
    that changes lives in the state: a named tuple with the random `key`, the `draw` (the sites'
    values) and its `stats` (under ArviZ's names), beside the kernel's own fields.
    """

    default_warmup: ClassVar[int] = 500
    chains_per_call: ClassVar[int] = 1
    """On a CPU. More spare the cost of calling a kernel that is very quick."""
    vectorized: ClassVar[bool] = False
    """Whether its time goes into long loops, which repay the compiler's higher levels."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What `sampler=` calls this kernel."""

    @abstractmethod
    def start(self, key: Array, warmup: Array, data: Any, values: Sites | None = None) -> Any:
        """A state that adapts for `warmup` steps, at `values` or else at a random point."""

    @abstractmethod
    def step(self, state: Any, data: Any) -> Any:
        """The next state."""

    def advance(
        self, state: Any, count: Array | int, data: Any, size: int
    ) -> tuple[Any, tuple[Sites, Sites]]:
        """The state after `count` steps, and `size` draws and stats of which that many are set."""

        def step(index: Array, carry: Any) -> Any:
            state = self.step(carry[0], data)
            record = (state.draw, state.stats)
            return state, jax.tree.map(lambda rows, x: rows.at[index].set(x), carry[1], record)

        record = (state.draw, state.stats)
        block = jax.tree.map(lambda x: jnp.broadcast_to(x, (size, *x.shape)), record)
        return jax.lax.fori_loop(0, count, step, (state, block))

    @property
    def sample_field(self) -> str:
        return "draw"

    @property
    def default_fields(self) -> tuple[str, ...]:
        """NumPyro's `MCMC` collects these, so `get_extra_fields` has the sampler's statistics."""
        return "draw", "stats"

    def init(
        self,
        rng_key: Array,
        num_warmup: Any,
        init_params: Sites | None,
        model_args: tuple[Any, ...],
        model_kwargs: Mapping[str, Any],
    ) -> Any:
        """NumPyro's "vectorized" chains pass a key for each chain, and expect a state for each."""
        data = self._data(model_args, model_kwargs)

        def start(key: Array, values: Sites | None) -> Any:
            return self.start(key, jnp.asarray(num_warmup), data, values)

        return jax.jit(start if is_prng_key(rng_key) else jax.vmap(start))(rng_key, init_params)

    def sample(
        self, state: Any, model_args: tuple[Any, ...], model_kwargs: Mapping[str, Any]
    ) -> Any:
        step = self.step if is_prng_key(state.key) else jax.vmap(self.step, (0, None))
        return step(state, self._data(model_args, model_kwargs))

    def _data(self, model_args: tuple[Any, ...], model_kwargs: Mapping[str, Any]) -> Any:
        (data,) = (*model_args, *model_kwargs.values())
        return jax.tree.map(jnp.asarray, data)
