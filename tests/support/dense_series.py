"""The structural time series as one dense normal, from the equations of Brodersen et al. (2015).

Nothing here uses the library. A random quantity is its vector of weights on independent
standard normals, so that the equations can be written out as the paper has them. Entry 0 is the
weight on the constant 1.
"""

import itertools

import numpy as np
from scipy import linalg, stats


class DenseSeries:
    """Each method adds a component to `paths`, and its part of the response to `signal`."""

    def __init__(self, rows: int, shocks: int = 800) -> None:
        self.rows = rows
        self.one, *self._unused = np.eye(shocks)
        self.paths: dict[str, np.ndarray] = {}
        self.signal = np.zeros((rows, shocks))

    def normal(self, sd: float) -> np.ndarray:
        return sd * self._unused.pop()

    def normals(self, covariance: np.ndarray) -> np.ndarray:
        return np.linalg.cholesky(covariance) @ [self.normal(1) for _ in covariance]

    def walk(self, start: np.ndarray, sd: float) -> np.ndarray:
        return np.cumsum([start, *(self.normal(sd) for _ in range(self.rows - 1))], axis=0)

    def add(self, name: str, path: np.ndarray) -> None:
        self.paths[name] = path
        self.signal = self.signal + path

    def level(self, sd, mean, initial_sd):
        self.add("level", self.walk(mean * self.one + self.normal(initial_sd), sd))

    def linear_trend(self, level_sd, slope_sd, mean, initial_sd, initial_slope_sd):
        """Eq. 2.3."""
        slope = self.walk(self.normal(initial_slope_sd), slope_sd)
        self._trend(slope, level_sd, mean, initial_sd)

    def reverting_trend(self, level_sd, slope_sd, persistence, mean, initial_sd, long_run_sd):
        """Eq. 2.4, with a stationary slope."""
        long_run = self.normal(long_run_sd)
        slope = [long_run + self.normal(slope_sd / np.sqrt(1 - persistence**2))]
        while len(slope) < self.rows:
            slope.append(long_run + persistence * (slope[-1] - long_run) + self.normal(slope_sd))
        self.paths["long_run_slope"] = long_run
        self._trend(np.array(slope), level_sd, mean, initial_sd)

    def _trend(self, slope, level_sd, mean, initial_sd):
        self.paths["slope"] = slope
        level = self.walk(mean * self.one + self.normal(initial_sd), level_sd)
        self.add("trend", level + np.cumsum(slope, axis=0) - slope)

    def seasons(self, name, seasons, duration, sd, initial_sd):
        """Eq. 2.5. The last of the S − 1 initial effects is that of the first row."""
        effects = [self.normal(initial_sd) for _ in range(seasons - 1)]
        for _ in range(self.rows // duration):
            effects.append(-sum(effects[1 - seasons :]) + self.normal(sd))
        self.add(name, np.array(effects)[seasons - 2 + np.arange(self.rows) // duration])

    def harmonic(self, name, period, order, sd, initial_sd):
        angle = 2 * np.pi * np.arange(self.rows)[:, None] / period
        terms = [
            wave(multiple * angle) * self.walk(self.normal(initial_sd), sd)
            for multiple, wave in itertools.product(range(1, order + 1), (np.sin, np.cos))
        ]
        self.add(name, sum(terms))

    def autoregression(self, coefficients, sd):
        covariances = autocovariances(coefficients, self.rows)
        self.add("autoregressive", sd * self.normals(linalg.toeplitz(covariances)))

    def dynamic_regression(self, controls, sds, initial_sd):
        """Eq. 2.6."""
        walks = np.stack([self.walk(self.normal(initial_sd), sd) for sd in sds], axis=1)
        self.paths["coefficient"] = walks
        self.add("regression", (controls[:, :, None] * walks).sum(1))

    def static_regression(self, controls, included, mean, precision):
        """Eq. 2.10."""
        coefficients = np.zeros((len(included), len(self.one)))
        deviations = self.normals(np.linalg.inv(precision[np.ix_(included, included)]))
        coefficients[included] = np.outer(mean[included], self.one) + deviations
        self.paths["coefficient"] = coefficients
        self.signal = self.signal + controls @ coefficients

    def response(self, noise_sd: float) -> np.ndarray:
        """Eq. 2.1, with new noise each time."""
        return self.signal + np.array([self.normal(noise_sd) for _ in range(self.rows)])


def moments(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return weights[:, 0], weights[:, 1:] @ weights[:, 1:].T


def log_density(weights: np.ndarray, values: np.ndarray) -> float:
    return stats.multivariate_normal(*moments(weights)).logpdf(values)


def conditional_moments(
    wanted: np.ndarray, given: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    (mean, covariance), (given_mean, given_covariance) = moments(wanted), moments(given)
    cross = given[:, 1:] @ wanted[:, 1:].T
    gain = np.linalg.solve(given_covariance, cross).T
    return mean + gain @ (values - given_mean), covariance - gain @ cross


def autocovariances(coefficients, count: int) -> np.ndarray:
    """Those of an autoregression with unit innovations, at lags 0 to count − 1."""
    companion = linalg.companion([1, *(-np.array(coefficients))])
    first = np.eye(len(companion))[0]
    stationary = linalg.solve_discrete_lyapunov(companion, np.outer(first, first))
    powers = (np.linalg.matrix_power(companion, lag) for lag in range(count))
    return np.array([(power @ stationary)[0, 0] for power in powers])


def partial_correlations(coefficients) -> np.ndarray:
    """The last weight in the Yule-Walker equations of each order."""
    lags = autocovariances(coefficients, len(coefficients) + 1)
    orders = range(1, len(lags))
    return np.array([linalg.solve_toeplitz(lags[:k], lags[1 : k + 1])[-1] for k in orders])


def slab_precision(controls: np.ndarray, weight: float, correlation: float = 0.5) -> np.ndarray:
    """Eq. 2.12."""
    products = controls.T @ controls
    blend = correlation * products + (1 - correlation) * np.diag(np.diag(products))
    return weight / len(controls) * blend
