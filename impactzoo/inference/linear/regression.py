"""A linear regression with its normal coefficients integrated out, for a batch of regressions.

    y = Xβ + N(0, σ² I),    β ~ N(0, diag(d²))

With γ = β/d and A = I + d X'X d / σ², the posterior of γ is N(γ̂, A⁻¹), and

    −2 log p(y) = |y − Xβ̂|²/σ² + |γ̂|² + log|A| + n log(2πσ²).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular


class Regression(NamedTuple):
    """A batch of regressions, with the batch axis first. Unobserved rows are 0 in X and y."""

    columns: Array
    """The transposed design matrix X', with shape (batch, column, row)."""
    gram: Array
    """The Gram matrix X'X, or only its diagonal for orthogonal columns, to avoid factorising."""
    rows: Array
    """The number of observed rows, n."""
    response: Array
    noise_sd: Array
    prior_sd: Array

    def log_evidence(self) -> Array:
        """Return the log marginal likelihood log p(y), summed over the batch."""
        precision, projection = self._information()
        if precision.ndim == 2:
            mode = jax.lax.stop_gradient(projection / precision)
            log_determinant = jnp.log(precision).sum()
        else:
            # Differentiating a Cholesky factor is slow, and the gradient needs only A⁻¹.
            fixed = jax.lax.stop_gradient(precision)
            inverse_root = _inverse_root(fixed)
            covariance = inverse_root.mT @ inverse_root
            mode = (covariance * jax.lax.stop_gradient(projection)[:, None]).sum(-1)
            log_determinant = (covariance * (precision - fixed)).sum()
            log_determinant -= 2 * jnp.log(jnp.diagonal(inverse_root, axis1=1, axis2=2)).sum()
        # γ̂ minimises the squares, so it has no part in their gradient.
        residual = self.response - (self.columns * (self.prior_sd * mode)[..., None]).sum(1)
        variance = self.noise_sd**2
        squares = ((residual**2).sum(1) / variance).sum() + (mode**2).sum()
        return -(squares + log_determinant + (self.rows * jnp.log(2 * jnp.pi * variance)).sum()) / 2

    def coefficients(self, normals: Array) -> Array:
        """Transform standard normals into a posterior draw of the coefficients β."""
        precision, projection = self._information()
        if precision.ndim == 2:
            return self.prior_sd * (projection / precision + normals / jnp.sqrt(precision))
        inverse_root = _inverse_root(precision)
        whitened = (inverse_root * projection[:, None]).sum(-1) + normals
        return self.prior_sd * (inverse_root * whitened[..., None]).sum(1)

    def _information(self) -> tuple[Array, Array]:
        """Return the posterior precision A, and A γ̂."""
        scale = self.prior_sd / self.noise_sd[:, None]
        products = (self.columns * self.response[:, None]).sum(-1)
        projection = scale * products / self.noise_sd[:, None]
        if self.gram.ndim == 2:
            return 1 + scale**2 * self.gram, projection
        return jnp.eye(scale.shape[1]) + scale[:, :, None] * self.gram * scale[:, None], projection


def _inverse_root(matrices: Array) -> Array:
    identity = jnp.broadcast_to(jnp.eye(matrices.shape[-1]), matrices.shape)
    return solve_triangular(jnp.linalg.cholesky(matrices), identity, lower=True)
