"""The joint-distribution test of a kernel (Geweke 2004, "Getting it right").

Parameters and data drawn from a program keep their joint distribution when a correct kernel
moves the parameters, and when the data are drawn afresh. Every replicate starts from an exact
draw, so replicates are independent and the scores do not depend on how well the kernel mixes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers

from impactzoo.inference.kernels.kernel import Kernel
from impactzoo.inference.keys import root_key
from impactzoo.inference.runtime.compilation import compiler_options
from impactzoo.inference.simulation import run_forward, simulate
from impactzoo.inference.sites import ProgramFunction, Sites
from tests.support.monte_carlo import Scores, standardized

STEPS = 2
"""Steps between fresh data. The second relies on whatever the first left in the state."""


@dataclass(frozen=True)
class JointTest:
    program: ProgramFunction
    kernel: Kernel
    observe: Callable[[Any, Sites], Any]
    """(data, sites) → the data, with its observations taken from the sites."""
    statistics: Callable[[Any, Sites], Sites]
    """(data, sites) → values to compare. Some must join parameters to observations, or a
    kernel that ignores the data would pass."""

    def scores(
        self, data: Any, believed: Any = None, *, replicates: int = 2000, rounds: int = 4
    ) -> Scores:
        """The drift of each statistic from its start, in standard errors.

        The priors in `data` must be proper and tame. To plant a bug without compiling again,
        give the kernel other numbers as `believed`.
        """
        starts = {name: x[0] for name, x in simulate(self.program, data, replicates, 0).items()}
        with jax.enable_x64(True):
            keys = jax.random.split(root_key(1), (replicates, rounds))
            believed = data if believed is None else believed
            drifts, moved = jax.device_get(_run(self, keys, starts, data, believed))
        stuck = [name for name, flags in moved.items() if flags.mean() < 0.5]
        assert not stuck, f"a kernel that stands still proves nothing: {stuck}"
        return {
            name: standardized(drift.mean(0), drift.std(0, ddof=1) / np.sqrt(replicates))
            for name, drift in drifts.items()
        }


@partial(jax.jit, static_argnums=0, compiler_options=compiler_options())
def _run(test: JointTest, keys: jax.Array, starts: Sites, data: Any, believed: Any) -> Any:
    def alternate(sites: Sites, key: jax.Array) -> tuple[Sites, tuple[Sites, Sites]]:
        kernel_key, data_key = jax.random.split(key)
        given = test.observe(believed, sites)
        state = test.kernel.start(kernel_key, 0, given, sites)
        state = jax.lax.fori_loop(0, STEPS, lambda _, state: test.kernel.step(state, given), state)
        draw = {name: value.astype(sites[name].dtype) for name, value in state.draw.items()}
        moved = {name: jnp.any(~jnp.isclose(draw[name], sites[name])) for name in draw}
        fresh = run_forward(handlers.substitute(test.program, data=draw), data_key, data)
        return fresh, (test.statistics(data, sites | draw), moved)

    def replicate(row: tuple[jax.Array, Sites]) -> tuple[Sites, Sites]:
        keys, start = row
        _, (later, moved) = jax.lax.scan(alternate, start, keys)
        drift = jax.tree.map(lambda a, b: a.mean(0) - b, later, test.statistics(data, start))
        return drift, jax.tree.map(jnp.any, moved)

    return jax.lax.map(replicate, (keys, starts))
