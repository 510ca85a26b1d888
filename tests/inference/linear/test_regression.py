"""The regression with its coefficients integrated out, against a dense normal."""

import jax
import numpy as np
import pytest
from scipy import stats

from impactzoo.inference.linear.regression import MOST_SWEPT, Regression
from tests.support import marketing_mix as mix

ROUNDING = 1e-8


@pytest.mark.parametrize(
    ("general", "orthogonal"), [(0, 3), (3, 0), (9, 0), (1, 2), (4, 3), (MOST_SWEPT + 1, 3)]
)
def test_regression_against_a_dense_normal(float64, general, orthogonal):
    rng, count = np.random.default_rng(0), general + orthogonal
    seen = np.arange(8) < np.c_[[8, 6]]
    columns = rng.normal(size=(2, count, 8)) * seen[:, None]
    response = rng.normal(size=(2, 8)) * seen
    if orthogonal:
        columns[:, general:] = np.linalg.svd(columns[:, general:])[0].mT @ columns[:, general:]
    gram, squares = columns[:, :general] @ columns.mT, (columns[:, general:] ** 2).sum(-1)
    inputs = (response, rng.uniform(0.3, 1, 2), rng.uniform(0.5, 2, (2, count)))

    @mix.compiled
    def ours(inputs, normals):
        def regression(inputs):
            return Regression(columns, gram, squares, seen.sum(1), *inputs)

        evidence = jax.value_and_grad(lambda inputs: regression(inputs).log_evidence())(inputs)
        return evidence, jax.vmap(regression(inputs).coefficients)(normals)

    normals = np.stack([np.eye(count + 1, count, -1)] * 2, axis=1)
    (evidence, gradients), coefficients = jax.device_get(ours(inputs, normals))

    expected = 0
    for batch, (y, noise_sd, prior_sd) in enumerate(zip(*inputs, strict=True)):
        x, y = columns[batch][:, seen[batch]].T, y[seen[batch]]
        covariance = x * prior_sd**2 @ x.T + noise_sd**2 * np.eye(len(y))
        expected += stats.multivariate_normal(cov=covariance).logpdf(y)

        # The derivative of log p(y) with respect to the covariance K is (αα' − K⁻¹)/2.
        alpha = np.linalg.solve(covariance, y)
        slope = np.outer(alpha, alpha) - np.linalg.inv(covariance)
        by_response, by_noise, by_prior = (gradient[batch] for gradient in gradients)
        np.testing.assert_allclose(by_response[seen[batch]], -alpha, rtol=ROUNDING)
        np.testing.assert_allclose(by_noise, noise_sd * np.trace(slope), rtol=ROUNDING)
        np.testing.assert_allclose(by_prior, prior_sd * np.diag(x.T @ slope @ x), rtol=ROUNDING)

        posterior = np.linalg.inv(x.T @ x / noise_sd**2 + np.diag(prior_sd**-2.0))
        mean, root = coefficients[0, batch], coefficients[1:, batch] - coefficients[0, batch]
        np.testing.assert_allclose(mean, posterior @ x.T @ y / noise_sd**2, rtol=ROUNDING)
        np.testing.assert_allclose(root.T @ root, posterior, rtol=0, atol=ROUNDING)
    assert evidence == pytest.approx(expected, rel=ROUNDING)
