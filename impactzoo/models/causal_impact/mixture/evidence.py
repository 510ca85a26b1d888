"""The marginal likelihood of each component of the mixture. It runs on NumPy or JAX arrays.

A cell is one shape of error with one option for the seasons. A term is a cell with a guess s of σ.
Given a term and a subset γ of the candidates, the model is a conjugate regression. With G the Gram
matrix of the whitened [X, y], Λ = diag(s²/slab_sd²), m the slab's mean and ν the guess's weight,

    P = G_xx + Λ,       h = G_xy + Λm,       S = νs² + G_yy + m_γ'Λ_γ m_γ − h_γ'P_γ⁻¹h_γ,
    p(y, σ², term, γ) ∝ w · (σ²)^(−a−1) exp(−S/2σ²),        a = (ν + rows − 1)/2,
    p(y, term, γ) ∝ w · S^(−a),

where w = p(term) p(γ) s^ν |Λ_γ|^½ |P_γ|^(−½) |V|^(−½), and V is the covariance of all but Xβ.
"""

from typing import Any, NamedTuple

import numpy as np

from impactzoo.inference.linear import enumeration
from impactzoo.models.causal_impact.mixture.design import Mixture
from impactzoo.models.causal_impact.mixture.prior import SCALE_WEIGHT


class Cells(NamedTuple):
    """[X, y] whitened under each cell, with the level and the seasons integrated out.

    A cell's Gram matrix is its shape's `gram` less `explained' explained`. They are kept apart
    because with hundreds of controls a matrix for each cell would be too large.
    """

    gram: Any
    """(series, shape, column, column)."""
    explained: Any
    """(series, cell, fixed column, column)."""
    root_inverse: Any
    """(cell, fixed column, fixed column): it maps products with those columns to `explained`."""
    log_weight: Any
    """(cell,): log p(cell) − ½ log|V|."""

    @property
    def options(self) -> int:
        return self.explained.shape[1] // self.gram.shape[1]

    def grams(self, columns: Any = slice(None)) -> Any:
        """Every cell's Gram matrix of some columns, (series, cell, column, column)."""
        explained = self.explained[..., columns]
        gram = self.gram[:, :, columns][..., columns]
        return gram.repeat(self.options, axis=1) - explained.mT @ explained


def cells_of(mixture: Mixture, gram: Any, log_determinant: Any) -> Cells:
    """Integrate the fixed columns out of the Gram matrices (series, shape, ...) of all columns."""
    xp, prior, count = gram.__array_namespace__(), mixture.prior, mixture.fixed.shape[1]
    sd = mixture.fixed_sd
    # The constant's prior is flat, and the other weights are standard normal once divided by sd.
    precision = gram[0, :, None, :count, :count] * (sd[:, :, None] * sd[:, None])
    root = xp.linalg.cholesky(precision + np.diag(1.0 * (np.arange(count) > 0)))
    root_inverse = xp.linalg.inv(root) * sd[:, None]
    explained = root_inverse @ gram[:, :, None, :count, count:]
    log_weight = xp.log(prior.shape_chances[:, None] * prior.season_chances)
    log_weight -= log_determinant[:, None] / 2 + xp.log(xp.linalg.diagonal(root)).sum(-1)
    return Cells(
        gram[..., count:, count:],
        explained.reshape(len(gram), -1, *explained.shape[3:]),
        root_inverse.reshape(-1, count, count),
        log_weight.ravel(),
    )


class Slab(NamedTuple):
    """What the priors of β and σ add to the formulas above. The first axis runs over guesses."""

    gram: Any
    """[[Λ, Λm], [m'Λ, νs²]]."""
    squares: Any
    """(guess, candidate): what including a candidate adds to S."""
    log_gain: Any
    """(guess, candidate): what it adds to log w, but for the determinant of P."""
    log_weight: Any
    """(guess,): log w of the empty subset, but for the cell's part."""
    exponent: Any
    """a."""

    @classmethod
    def of(cls, mixture: Mixture) -> "Slab":
        prior = mixture.prior
        xp, count = prior.scales.__array_namespace__(), len(prior.inclusion)
        precision = (prior.scales[:, None] / prior.slab_sd) ** 2
        shift = precision * prior.slab_mean
        top = xp.concatenate([precision[..., None] * np.eye(count), shift[..., None]], axis=2)
        last = xp.concatenate([shift, SCALE_WEIGHT * prior.scales[:, None] ** 2], axis=1)
        return cls(
            xp.concatenate([top, last[:, None]], axis=1),
            shift * prior.slab_mean,
            xp.log(prior.inclusion / (1 - prior.inclusion) * xp.sqrt(precision)),
            SCALE_WEIGHT * xp.log(prior.scales) + xp.log1p(-prior.inclusion).sum(),
            (SCALE_WEIGHT + mixture.fitted.sum() - 1) / 2,
        )


def systems(cells: Cells, slab: Slab, columns: Any = slice(None)) -> Any:
    """[[P, h], [h', ...]] of some columns, the response's last: (row, row, series, guess, cell)."""
    prior = slab.gram[:, columns][..., columns].transpose(1, 2, 0)
    grams = cells.grams(columns).transpose(2, 3, 0, 1).copy()
    return grams[:, :, :, None] + prior[:, :, None, :, None]


def subset_masks(count: int) -> np.ndarray:
    """(subset, candidate). Bit j of a subset's number says whether it has candidate j."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)


def every_subset(system: Any, cells: Cells, slab: Slab) -> tuple[Any, Any]:
    """log w and S, (subset, series, guess, cell), from the `systems` of all the columns."""
    xp, masks = system.__array_namespace__(), 1.0 * subset_masks(len(system) - 1)
    flat = system.reshape(*system.shape[:2], -1)
    determinants, squares = (x.reshape(-1, *system.shape[2:]) for x in enumeration.subsets(flat))
    log_weight = xp.log(determinants)
    log_weight *= -0.5
    log_weight += (masks @ slab.log_gain.T + slab.log_weight)[:, None, :, None]
    log_weight += cells.log_weight
    return log_weight, squares + (masks @ slab.squares.T)[:, None, :, None]


def one_subset(cells: Cells, slab: Slab, members: Any, where: Any) -> tuple[Any, Any]:
    """log w and S, (guess, cell), of the first series, for the `members` at which `where` holds."""
    system = systems(cells, slab, np.append(members, -1).astype(int))[:, :, 0]
    xp, shape = system.__array_namespace__(), system.shape[2:]
    system, determinant = system.reshape(*system.shape[:2], -1), xp.zeros(shape[0] * shape[1])
    for inside in where:
        determinant += inside * xp.log(system[0, 0])
        system = enumeration.eliminate(system, inside)
    own = slab.log_weight + slab.log_gain[:, members] @ (1.0 * where)
    log_weight = own[:, None] + cells.log_weight - determinant.reshape(shape) / 2
    return log_weight, system.reshape(shape) + (slab.squares[:, members] @ (1.0 * where))[:, None]
