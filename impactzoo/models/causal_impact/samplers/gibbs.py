"""The tuned sampler: Metropolis within Gibbs, with states and coefficients integrated out.

The paper's sampler draws the variances and the coefficients given the path of the states, and
they are so tied to that path that it needs about thirty sweeps for one effective draw. Here a
sweep proposes all the continuous parameters at once and evaluates them by one Kalman pass over the
response and the controls together. The Gram matrix from that pass then evaluates every change in
which controls are included. The target is the posterior of `structural_time_series`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from impactzoo.inference.kernels.adaptation import Moments, cleared, select, window_closes
from impactzoo.inference.kernels.kernel import Kernel
from impactzoo.inference.kernels.thinning import Mixing
from impactzoo.inference.linear.spike_slab import Tableau, uniforms_needed, update_inclusion
from impactzoo.inference.sites import Sites
from impactzoo.models.causal_impact import program
from impactzoo.models.causal_impact.program import Series
from impactzoo.models.causal_impact.samplers.coordinates import (
    parameters_at,
    position_of,
    region_of,
)
from impactzoo.models.causal_impact.samplers.metropolis import TARGET_ACCEPTANCE, Proposal

WINDOW_ENDS = (0.06, 0.14, 0.26, 0.44, 0.68, 1.0)
SEARCH, LEAP = 0.4, 2.0
"""For the first SEARCH share of warm-up, half the proposals are random jumps with sd LEAP. Under a
strong prior on the level, the posterior's main mode can lie far from the prior's guess."""
SHORT_SERIES = 200
ALLOWANCE = 0.15
"""Two standard errors of an autocorrelation, in the default warm-up's last window."""
RARE_FLIPS = 0.03
"""An inclusion indicator with at most this variance is ignored in choosing the sweeps per draw."""


class Evaluation(NamedTuple):
    """A position, with its parameter values and the terms of the log posterior there."""

    position: Array
    values: Sites
    log_base: Array
    """The terms of the log density that do not depend on which controls are included."""
    tableau: Tableau

    @property
    def log_density(self) -> Array:
        """The log posterior density, without the prior probability of the included controls."""
        return self.log_base + self.tableau.log_evidence()

    @property
    def draw(self) -> Sites:
        included = self.tableau.included
        return self.values | ({"included": included} if included.size else {})

    @property
    def monitored(self) -> Array:
        return jnp.concatenate([self.position, self.tableau.included])


class Tuning(NamedTuple):
    steps: Array
    warmup: Array
    sweeps: Array
    proposal: Proposal
    regions: Moments
    """The moments of the positions since the early windows, with a first axis for the regions."""
    mixing: Mixing


class GibbsState(NamedTuple):
    key: Array
    draw: Sites
    stats: Sites
    current: Evaluation
    tuning: Tuning


Carry = tuple[Array, Evaluation, Array, Moments]


@dataclass(frozen=True)
class CollapsedGibbs(Kernel):
    name = "gibbs"

    def start(
        self, key: Array, warmup: Array, data: Series, values: Sites | None = None
    ) -> GibbsState:
        key, jitter_key = jax.random.split(key)
        center = position_of(data, program.guess(data))
        if values is None:
            position = center + jax.random.uniform(jitter_key, center.shape, minval=-1, maxval=1)
        else:
            position = position_of(data, values)
        included = (values or {}).get("included", data.inclusion == 1)
        current = _evaluate(data, position, jnp.asarray(included, bool))
        regions = region_of(data, center)
        tuning = Tuning(
            steps=jnp.zeros((), int),
            warmup=jnp.asarray(warmup, int),
            sweeps=jnp.asarray(max(center.size, 1), int),
            proposal=Proposal.around(center, regions.size),
            regions=jax.vmap(lambda _: Moments.empty(center.size, dense=True))(regions),
            mixing=Mixing.empty(current.monitored.size),
        )
        stats = _stats(data, current, jnp.zeros(()), tuning.sweeps)
        return GibbsState(key, current.draw, stats, current, tuning)

    def step(self, state: GibbsState, data: Series) -> GibbsState:
        tuning = state.tuning
        searching = tuning.steps < SEARCH * tuning.warmup

        def sweep(_: Array, carry: Carry) -> Carry:
            key, current, accepted, regions = carry
            key, sweep_key = jax.random.split(key)
            current, acceptance = _sweep(sweep_key, data, current, tuning.proposal, searching)
            here = region_of(data, current.position)
            regions = jax.vmap(lambda x, own: select(own, x.add(current.position), x))(
                regions, here
            )
            return key, current, accepted + acceptance, regions

        key, current, accepted, regions = jax.lax.fori_loop(
            0, tuning.sweeps, sweep, (state.key, state.current, jnp.zeros(()), tuning.regions)
        )
        acceptance_rate = accepted / tuning.sweeps
        stats = _stats(data, current, acceptance_rate, tuning.sweeps)
        tuning = jax.lax.cond(
            tuning.steps < tuning.warmup,
            lambda: _tune(
                data, tuning._replace(regions=regions), state.current, current, acceptance_rate
            ),
            lambda: tuning,
        )
        return GibbsState(key, current.draw, stats, current, tuning)


def _evaluate(series: Series, position: Array, included: Array) -> Evaluation:
    log_prior, draw = parameters_at(series, position)
    values = program.with_constants(series, draw)
    system = program.state_space(series, values)
    gram, log_determinant = program.whiten(series, system, series.response)
    tableau = Tableau.build(gram, program.slab(series, values), included)
    return Evaluation(position, draw, log_prior - log_determinant / 2, tableau)


def _sweep(
    key: Array, series: Series, current: Evaluation, proposal: Proposal, searching: Array
) -> tuple[Evaluation, Array]:
    """Update the parameters, then the inclusion. Return the point and acceptance probability."""
    normal_key, uniform_key = jax.random.split(key)
    columns = series.inclusion.size
    normals = jax.random.normal(normal_key, (proposal.normals_needed,))
    own = 2 + proposal.uniforms_needed
    uniforms = jax.random.uniform(uniform_key, (own + uniforms_needed(columns),))

    position, log_ratio = proposal.move(current.position, normals, uniforms[2:own])
    leaps = searching & (uniforms[1] < 0.5)
    far = current.position + LEAP * normals[: position.size]
    position, log_ratio = select(leaps, (far, jnp.zeros(())), (position, log_ratio))
    proposed = _evaluate(series, position, current.tableau.included)
    log_ratio += proposed.log_density - current.log_density
    acceptance = jnp.where(jnp.isfinite(log_ratio), jnp.exp(jnp.minimum(log_ratio, 0)), 0.0)
    current = select(uniforms[0] < acceptance, proposed, current)
    if columns:
        tableau = update_inclusion(current.tableau, series.inclusion, uniforms[own:])
        current = current._replace(tableau=tableau)
    return current, jnp.where(leaps, TARGET_ACCEPTANCE, acceptance)


def _stats(series: Series, current: Evaluation, acceptance_rate: Array, sweeps: Array) -> Sites:
    chances = jnp.where(current.tableau.included, series.inclusion, 1 - series.inclusion)
    log_density = current.log_density + jnp.log(chances).sum()
    return {"acceptance_rate": acceptance_rate, "lp": log_density, "n_steps": sweeps}


def _fewest_sweeps(series: Series, proposal: Proposal) -> Array:
    """Return the minimum sweeps per draw, which grows with the number of parameters.

    A warm-up window can miss the tails, where a larger joint proposal is rejected more often.

    A short series leaves long tails to sds that are multiples of the noise, and is cheap to sweep.
    """
    regions, size = proposal.center.shape
    long_tails = (regions > 1) & (series.observed.sum() < SHORT_SERIES)
    return (size - 1) * (1 + long_tails)


def _tune(
    series: Series, tuning: Tuning, before: Evaluation, after: Evaluation, acceptance_rate: Array
) -> Tuning:
    """Adapt for one warm-up step. At a window's end, refit the proposal and the sweeps per draw."""
    tuning = tuning._replace(
        steps=tuning.steps + 1,
        proposal=tuning.proposal.adapt_step_size(acceptance_rate, tuning.mixing.values.size),
        mixing=tuning.mixing.add(before.monitored, after.monitored),
    )

    def close_window() -> Tuning:
        is_position = jnp.arange(after.monitored.size) < after.position.size
        negligible = jnp.where(is_position, 1e-12, RARE_FLIPS)
        # Early windows measure a proposal that is about to be replaced by a better one.
        early = tuning.steps < SEARCH * tuning.warmup
        change = (0.25, jnp.where(early, 2, 4))
        sweeps = tuning.mixing.sweeps_needed(tuning.sweeps, negligible, change, ALLOWANCE)
        return tuning._replace(
            sweeps=jnp.maximum(sweeps, _fewest_sweeps(series, tuning.proposal)),
            proposal=tuning.proposal.refit(tuning.regions, tuning.mixing.values.size),
            regions=select(early, cleared(tuning.regions), tuning.regions),
            mixing=cleared(tuning.mixing),
        )

    closes = window_closes(tuning.steps, tuning.warmup, WINDOW_ENDS, tuning.mixing.values)
    return jax.lax.cond(closes, close_window, lambda: tuning)
