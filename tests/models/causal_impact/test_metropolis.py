"""The proposal, with unlike ts for its regions, leaves a target that it does not fit as it was."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from impactzoo.models.causal_impact.samplers.metropolis import Proposal

pytestmark = pytest.mark.usefixtures("float64")

CHAINS, STEPS = 20_000, 10
ROOTS = np.array([[[0.3, 0], [0.2, 1]], [[2, 0], [-1, 0.5]], [[0.6, 0], [0, 0.6]]])
CENTERS = np.array([[-1.0, 0.5], [0, 0], [1.5, -1]])


def chances_of_being_normal(step_size, share_of_the_ratio):
    weight, inverses = np.array([0.2, 0.5, 0.3]), np.linalg.inv(ROOTS)
    proposal = Proposal(*map(jnp.asarray, (weight, CENTERS, ROOTS, inverses, np.log(step_size))))
    random = np.random.default_rng(0)
    start = position = random.normal(size=(CHAINS, 2))
    for _ in range(STEPS):
        normals = random.normal(size=(CHAINS, proposal.normals_needed))
        uniforms = random.uniform(size=(CHAINS, proposal.uniforms_needed))
        proposed, ratio = map(np.asarray, move(proposal, position, normals, uniforms))
        ratio = share_of_the_ratio * ratio + (position**2 - proposed**2).sum(1) / 2
        accepted = np.log(random.uniform(size=CHAINS)) < ratio
        position = np.where(accepted[:, None], proposed, position)
    assert np.mean(position != start) > 0.9
    return [stats.kstest(x, "norm").pvalue for x in (*position.T, position.sum(1) / 2**0.5)]


move = jax.jit(jax.vmap(Proposal.move, (None, 0, 0, 0)))


@pytest.mark.parametrize("step_size", [0.3, 0.7, 1.0])
def test_independent_draws_of_a_normal_stay_normal(step_size):
    assert min(chances_of_being_normal(step_size, share_of_the_ratio=1)) > 0.001


def test_a_slightly_wrong_ratio_is_caught():
    assert min(chances_of_being_normal(0.7, share_of_the_ratio=0.8)) < 0.001
