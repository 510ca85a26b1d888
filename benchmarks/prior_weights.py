"""Choose the prior weights of the default causal impact, and check them on panels left out.

Every window is sampled once under even weights. Its posterior under any other weights follows by
importance weighting. The weights minimise, averaged over panels, the log of the panel's interval
score plus a charge for the share of its intervals that miss, with a ridge toward even weights.
Simulated series that follow their controls exactly count as further panels, so that the prior
cannot buy coverage with width alone.

The script prints the weights for `mixture/prior.py`. It then chooses them again without each panel
in turn, and scores that panel under the weights that never saw it.
"""

import warnings
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import minimize

import impactzoo as iz
from benchmarks.real_windows import interval_score, reference_windows, score_ratio
from impactzoo.inference.runtime.refits import sample_each
from impactzoo.inference.settings import Settings
from impactzoo.models.causal_impact.mixture import prior

MISS_CHARGE = 7.0
RIDGE = 0.02
PANEL_WEIGHTS = {"panels": 1.0, "placebo": 1.5, "simulated": 18.0}
PARTS = [prior.LEVELS, prior.SLOPES, prior.AUTOREGRESSIONS, prior.SEASONS]
EVEN = prior.Weights(*((1 / len(part),) * len(part) for part in PARTS), average=0.5, controls=2.0)
STARTS = np.cumsum([0, *map(len, PARTS)])
GRID = np.sinh(np.linspace(-3, 3, 48))
"""Where each posterior's distribution function is kept, in units of its spread."""


def simulated_windows(count=40):
    random, tables = np.random.default_rng(0), {}
    for key in range(count):
        controls = random.normal(size=(100, [1, 3, 10, 30][key % 4])).cumsum(axis=0)
        used = controls[:, :2]
        response = used @ random.uniform(0.6, 1.3, used.shape[1]) + random.normal(size=100)
        tables[key] = pd.DataFrame(controls).add_prefix("x").assign(y=response)
    return pd.DataFrame({"panel": "simulated", "pre_rows": [70] * count}), tables


def sample_windows():
    """The windows, and for each draw its average effect and its count of each option."""
    sets = {name: reference_windows(name) for name in ("panels", "placebo")}
    sets["simulated"] = simulated_windows()
    windows = pd.concat({name: x for name, (x, _) in sets.items()}, names=["set", "key"])
    with patch.object(prior, "WEIGHTS", EVEN):
        problems = [
            iz.CausalImpact(response="y", post=table.index[rows]).bind(table)
            for (name, key), rows in windows["pre_rows"].items()
            for table in [sets[name][1][key]]
        ]

    def features(problem, draws, _):
        data, draws = problem.data, {name: np.concatenate(x) for name, x in draws.items()}
        actual = (data.actual[data.post] - problem.units.center) / problem.units.scale
        options = [*np.unravel_index(draws["shape"], list(map(len, PARTS[:3]))), draws["season"]]
        counts = [
            np.eye(len(part), dtype=np.int8)[x] for part, x in zip(PARTS, options, strict=True)
        ]
        included = draws["included"]
        counts += [included[:, :1], included[:, 1:].sum(axis=1, keepdims=True)]
        return (actual.sum() - draws["total"]) / len(actual), np.hstack(counts).astype(np.int8)

    drawn = sample_each(problems, lambda x: x.sampling_task("auto"), features, Settings(2000))
    return windows.reset_index(), *map(np.array, zip(*drawn, strict=True))


class Reweighting:
    """The windows' 95% intervals as a function of the log of the weights over the even ones."""

    def __init__(self, windows, effects, counts):
        low, middle, high = np.quantile(effects, [0.16, 0.5, 0.84], axis=1)
        self.grid = middle[:, None] + (high - low)[:, None] / 2 * GRID
        self.bins = np.array([*map(np.searchsorted, self.grid, effects)]).ravel()
        self.bins += np.arange(len(effects)).repeat(effects.shape[1]) * (len(GRID) + 1)
        # The draws fall into a few thousand classes, each with one weight.
        codes = counts.reshape(len(self.bins), -1) @ 2 ** np.arange(counts.shape[-1])
        _, first, self.classes = np.unique(codes, return_index=True, return_inverse=True)
        self.counts = counts.reshape(len(self.bins), -1)[first].astype(float)
        self.members = pd.get_dummies(windows["panel"]).astype(float)
        self.members /= self.members.sum()
        self._loss = jax.jit(jax.value_and_grad(self._loss_of_masses))

    def intervals(self, logs):
        return np.array(self._bounds(self._masses(np.exp(self.counts @ logs))))

    def best(self, panel_weights):
        def objective(logs):
            weights = np.exp(self.counts @ logs)
            loss, slope = self._loss(self._masses(weights), panel_weights / panel_weights.sum())
            by_class = np.bincount(self.classes, np.ravel(slope)[self.bins]) * weights
            return float(loss) + RIDGE * logs @ logs / 2, by_class @ self.counts + RIDGE * logs

        start = np.zeros(self.counts.shape[1])
        return minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxfun": 25}).x

    def _masses(self, weights):
        size = len(self.grid) * (len(GRID) + 1)
        return np.bincount(self.bins, weights[self.classes], size).reshape(len(self.grid), -1)

    def _bounds(self, masses):
        shares = masses.cumsum(axis=1)[:, :-1] / masses.sum(axis=1, keepdims=True)
        scores = jax.scipy.special.ndtri(jnp.clip(shares, 1e-6, 1 - 1e-6)) + 1e-6 * GRID
        return jax.vmap(jnp.interp, (None, 0, 0))(jnp.array([-1.96, 1.96]), scores, self.grid).T

    def _loss_of_masses(self, masses, panel_weights):
        """The score and the misses, with their corners rounded so that they have a gradient."""
        lower, upper = self._bounds(masses)
        blur = (upper - lower) / 30
        beyond = blur * (jax.nn.softplus(lower / blur) + jax.nn.softplus(-upper / blur))
        misses = jax.nn.sigmoid((jnp.abs(lower + upper) / (upper - lower) - 1) / 0.12)
        members = self.members.to_numpy()
        scores = (upper - lower + 40 * beyond) @ members
        return panel_weights @ (jnp.log(scores) + MISS_CHARGE * misses @ members)


def as_weights(logs):
    parts = [np.exp(x) for x in np.split(logs, STARTS[1:])]
    chances = [tuple((x / x.sum()).round(3).tolist()) for x in parts[:-1]]
    average, controls = parts[-1].tolist()
    return prior.Weights(*chances, round(average / (1 + average), 3), round(2 * controls, 2))


def show(label, windows, lower, upper):
    scores, covered = interval_score(lower, upper), (lower <= 0) & (upper >= 0)
    panels, placebo = (windows["set"] == name for name in ("panels", "placebo"))
    print(
        f"{label:>18}: panels cover {covered[panels].mean():.1%} and score "
        f"{score_ratio(scores[panels], windows[panels]):.3f}; placebo covers "
        f"{covered[placebo].mean():.1%} and scores "
        f"{scores[placebo].mean() / windows['r_score'][placebo].mean():.3f}"
    )


def main(windows, effects, counts, leave_out=True):
    search = Reweighting(windows, effects, counts)
    names = search.members.columns
    weights = windows.groupby("panel")["set"].first().map(PANEL_WEIGHTS)[names].to_numpy()
    logs = search.best(weights)
    print(as_weights(logs))
    show("even weights", windows, *search.intervals(0 * logs))
    show("chosen weights", windows, *search.intervals(logs))
    if leave_out:
        bounds = np.zeros((2, len(windows)))
        for name in names.drop("simulated"):
            own = (windows["panel"] == name).to_numpy()
            bounds[:, own] = search.intervals(search.best(weights * (names != name)))[:, own]
        show("each panel left out", windows, *bounds)
    return search, logs


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_x64", True)
    main(*sample_windows())
