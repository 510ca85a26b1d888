"""Spike-and-slab regression with the coefficients integrated out (eq. 2.8 to 2.13).

The data enter through the Gram matrix [X, y]'V⁻¹[X, y], where V is the covariance of all that
is not regression. With γ the included columns and Λ the slab's precision,

    β_γ ~ N(b_γ, Λ_γ⁻¹),     P = X'V⁻¹X + Λ,     h = X'V⁻¹y + Λ (b∘γ),
    2 log p(y | γ) = log|Λ_γ| − log|P_γ| + h_γ'P_γ⁻¹h_γ − b_γ'Λ_γ b_γ − y'V⁻¹y − log|2πV|.

`log_evidence` computes this directly. A `Tableau` keeps P and Λ swept on γ, which evaluates all
single flips at once and applies one in O(J²).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from impactzoo.inference.linear.choices import first, pick


class Slab(NamedTuple):
    """The prior of the included coefficients. A mean of None stands for 0, and is faster."""

    precision: Array
    mean: Array | None


def log_evidence(gram: Array, slab: Slab, included: Array) -> Array:
    """Return the log marginal likelihood log p(y | γ), without the term in log|2πV|."""
    root, whitened = _posterior(gram, slab, included)
    prior_root = _masked_cholesky(slab.precision, included)
    log_determinants = jnp.log(jnp.diagonal(prior_root) / jnp.diagonal(root)).sum()
    return log_determinants + (whitened @ whitened - _total_square(gram, slab, included)) / 2


def posterior_coefficients(gram: Array, slab: Slab, included: Array, normals: Array) -> Array:
    """Transform standard normals into a posterior draw of β given γ."""
    root, whitened = _posterior(gram, slab, included)
    return included * solve_triangular(root, whitened + normals, lower=True, trans=1)


def prior_coefficients(slab: Slab, included: Array, normals: Array) -> Array:
    """Transform standard normals into a prior draw of β given γ."""
    root = _masked_cholesky(slab.precision, included)
    deviation = solve_triangular(root, normals, lower=True, trans=1)
    return included * (deviation if slab.mean is None else slab.mean + deviation)


def _masked_cholesky(matrix: Array, included: Array) -> Array:
    """Return the Cholesky factor of the included block, with the identity elsewhere."""
    return jnp.linalg.cholesky(
        jnp.where(included[:, None] & included, matrix, jnp.eye(len(matrix)))
    )


def _linear_term(gram: Array, slab: Slab, included: Array) -> Array:
    """Return h = X'V⁻¹y + Λ (b∘γ)."""
    return gram[-1, :-1] + (0 if slab.mean is None else slab.precision @ (slab.mean * included))


def _total_square(gram: Array, slab: Slab, included: Array) -> Array:
    """Return y'V⁻¹y + b_γ'Λ_γ b_γ."""
    if slab.mean is None:
        return gram[-1, -1]
    mean = slab.mean * included
    return gram[-1, -1] + mean @ slab.precision @ mean


def _posterior(gram: Array, slab: Slab, included: Array) -> tuple[Array, Array]:
    """Return the Cholesky factor L of P_γ, and L⁻¹h_γ."""
    root = _masked_cholesky(gram[:-1, :-1] + slab.precision, included)
    return root, solve_triangular(root, included * _linear_term(gram, slab, included), lower=True)


class Tableau(NamedTuple):
    """A regression with the sweep operator applied to P and Λ on the included columns."""

    gram: Array
    slab: Slab
    included: Array
    swept: Array
    """The swept P and Λ, (2, column, column). Each included block holds minus its inverse."""
    log_determinants: Array
    """log|Λ_γ| − log|P_γ|."""

    @classmethod
    def build(cls, gram: Array, slab: Slab, included: Array) -> "Tableau":
        """Sweep the included columns only: a sparse model is cheap among many candidates."""
        matrices = jnp.stack([gram[:-1, :-1] + slab.precision, slab.precision])
        tableau = cls(gram, slab, jnp.zeros_like(included), matrices, jnp.zeros(()))
        if not included.size:
            return tableau
        return jax.lax.while_loop(
            lambda tableau: jnp.any(tableau.included != included),
            lambda tableau: tableau.flip(first(tableau.included != included)),
            tableau,
        )

    def flip(self, index: Array) -> "Tableau":
        """Move one column into or out of the model."""
        here = jnp.arange(self.included.size) == index
        column = self.swept[:, index]
        pivot = column[:, index, None]
        edge = jnp.where(here, -1.0, jnp.where(self.included[index], -column, column)) / pivot
        swept = self.swept - column[:, :, None] * column[:, None, :] / pivot[:, None]
        swept = jnp.where(here[:, None], edge[:, None], jnp.where(here, edge[:, :, None], swept))
        return self._replace(
            included=self.included ^ here,
            swept=swept,
            log_determinants=self.log_determinants + jnp.log(pivot[1, 0] / pivot[0, 0]),
        )

    def log_evidence(self) -> Array:
        """Return the value of the function `log_evidence`, computed from the swept matrices."""
        linear = self.included * _linear_term(self.gram, self.slab, self.included)
        explained = -(linear[:, None] * self.swept[0] * linear).sum()
        total = _total_square(self.gram, self.slab, self.included)
        return (self.log_determinants + explained - total) / 2

    def gains(self) -> Array:
        """The change in `log_evidence` from flipping each column alone."""
        if self.slab.mean is not None:
            # A flip moves the prior mean too, and with it every entry of h.
            flips = jnp.arange(self.included.size)
            return jax.lax.map(lambda j: self.flip(j).log_evidence(), flips) - self.log_evidence()
        linear = self.gram[-1, :-1]
        residual = ~self.included * linear - (self.swept[0] * (self.included * linear)).sum(1)
        pivot, prior_pivot = jnp.diagonal(self.swept, axis1=1, axis2=2)
        return (jnp.log(prior_pivot / pivot) + residual**2 / pivot) / 2


def uniforms_needed(columns: int) -> int:
    """How many uniform numbers `update_inclusion` takes."""
    return columns + 2


def update_inclusion(tableau: Tableau, probability: Array, uniforms: Array) -> Tableau:
    """Gibbs-update each γ_j in order, then resample one included column by a swap move.

    `probability` is the prior's π. A column with π of 0 or 1 never moves.
    """
    log_odds = jnp.log(probability) - jnp.log1p(-probability)
    tableau = _scan_columns(tableau, log_odds, uniforms[2:])
    return _swap(tableau, log_odds, uniforms[:2])


def _scan_columns(tableau: Tableau, log_odds: Array, uniforms: Array) -> Tableau:
    """Gibbs-update each γ_j, skipping to the next flip, since only a flip changes the tableau."""
    thresholds = jnp.log(uniforms) - jnp.log1p(-uniforms)
    count = len(uniforms)

    def next_flip(tableau: Tableau, start: Array | int) -> Array:
        odds = tableau.gains() + jnp.where(tableau.included, -log_odds, log_odds)
        return first((odds > thresholds) & (jnp.arange(count) >= start))

    def flip(current: tuple[Tableau, Array]) -> tuple[Tableau, Array]:
        tableau, index = current
        tableau = tableau.flip(index)
        return tableau, next_flip(tableau, index + 1)

    start = (tableau, next_flip(tableau, 0))
    return jax.lax.while_loop(lambda current: current[1] < count, flip, start)[0]


def _swap(tableau: Tableau, log_odds: Array, uniforms: Array) -> Tableau:
    """Drop an included column at random, and draw its replacement from all that are then out.

    Single flips pass between two near-copies of a column only through an unlikely model that
    has both or neither.
    """
    free = jnp.isfinite(log_odds)

    def swap(tableau: Tableau) -> Tableau:
        tableau = tableau.flip(pick(tableau.included & free, uniforms[0]))
        odds = jnp.where(~tableau.included & free, tableau.gains() + log_odds, -jnp.inf)
        return tableau.flip(pick(jnp.exp(odds - odds.max()), uniforms[1]))

    return jax.lax.cond(jnp.any(tableau.included & free), swap, lambda tableau: tableau, tableau)
