"""Optimise the allocation of spend among channels, for a fixed budget or a target response.

A plan has the shape (channel, place), where a place is one geo or all geos together. The bounds are
on each channel's total. More spend is assumed never to lower the response.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from impactzoo.data.errors import DataError

if TYPE_CHECKING:
    from impactzoo.models.mmm.answers.objective import Objective

_RANDOM_SPLITS = 40
_PROMISING_STARTS = 4
_TOLERANCE = 1e-10
_FLOOR = 1e-10
"""The solver's smallest share. A root's slope at 0 is infinite, but is computed there as 0."""
_MAX_LOG_SCALE = 60.0
"""A plan is rescaled by a factor of at most e to this power, up or down."""


def best_plan(
    objective: Objective,
    current: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    *,
    budget: float | None = None,
    target: float | None = None,
) -> np.ndarray:
    """Return the best plan that costs `budget`, or the cheapest one whose value is `target`.

    S-shaped curves have many local optima, so several starts are optimised on a subset of the
    draws, and the best is refined on all of them. A feasible `current` plan is a candidate too.
    """
    search = _Search(objective, lower, upper, budget, target)
    even = np.full(current.shape, current.mean() or 1.0)
    fallback = search.feasible(even)
    if fallback is None:
        raise DataError(search.why_infeasible(even))
    if not fallback.any():
        return fallback

    rough = replace(search, objective=objective.subsampled())
    starts = [fallback, *rough.best_starts(fallback), current + 1e-3 * even]
    winner = rough.best([rough.local_optimum(start) for start in starts])
    finalists = [search.local_optimum(fallback if winner is None else winner), fallback]
    best = search.best([current, *finalists] if search.allows(current) else finalists)
    return fallback if best is None else best


@dataclass(frozen=True)
class _Search:
    objective: Objective
    lower: np.ndarray
    upper: np.ndarray
    budget: float | None
    target: float | None

    def excess(self, plan: np.ndarray) -> float:
        """Return how far the plan exceeds the budget or the target, as a fraction of it."""
        if self.target is None:
            return plan.sum() / self.budget - 1
        return self.objective.value(plan) / self.target - 1

    def allows(self, plan: np.ndarray) -> bool:
        excess, totals = self.excess(plan), plan.sum(1)
        inside = np.allclose(totals, totals.clip(self.lower, self.upper), _TOLERANCE, 0)
        return inside and (abs(excess) <= _TOLERANCE if self.target is None else excess >= 0)

    def best(self, plans: list[np.ndarray | None]) -> np.ndarray | None:
        merit: Callable[..., Any] = self.objective.value if self.target is None else _saving
        return max((plan for plan in plans if plan is not None), key=merit, default=None)

    def rescaled(self, plan: np.ndarray, power: float) -> np.ndarray:
        """Multiply the plan by e^power, then clip each channel's total to its bounds."""
        totals = plan.sum(1, keepdims=True)
        split = np.divide(
            plan, totals, out=np.full(plan.shape, 1 / plan.shape[1]), where=totals > 0
        )
        return split * (totals * np.exp(power)).clip(self.lower[:, None], self.upper[:, None])

    def feasible(self, plan: np.ndarray) -> np.ndarray | None:
        """Rescale the plan to just meet the budget or the target. Return None if it cannot."""

        def excess(power: float) -> float:
            return self.excess(self.rescaled(plan, power))

        if (least := excess(-_MAX_LOG_SCALE)) >= -_TOLERANCE:
            overspent = self.target is None and least > _TOLERANCE
            return None if overspent else self.rescaled(plan, -np.inf)
        if (most := excess(_MAX_LOG_SCALE)) <= 0:
            return self.rescaled(plan, _MAX_LOG_SCALE) if most >= -_TOLERANCE else None
        if abs(here := excess(0)) <= _TOLERANCE / 100:
            return self.rescaled(plan, 0)
        end = -_MAX_LOG_SCALE if here > 0 else _MAX_LOG_SCALE
        return self.rescaled(plan, optimize.brentq(excess, 0, end, xtol=1e-14, maxiter=500))

    def why_infeasible(self, even: np.ndarray) -> str:
        """Return an error message that says why no plan is feasible."""
        if self.budget is None:
            most = self.objective.value(self.rescaled(even, _MAX_LOG_SCALE))
            limit = "within the bounds" if np.isfinite(self.upper).any() else "however large"
            return (
                f"The target is {self.target:,.8g}, but no plan {limit} adds more than "
                f"{most:,.8g}. Lower the target, or allow more spend or more periods."
            )
        side, bounds = (
            ("lower", self.lower) if self.lower.sum() > self.budget else ("upper", self.upper)
        )
        return (
            f"The {side} bounds add up to {bounds.sum():,.12g}, but the budget is "
            f"{self.budget:,.12g}. Widen the bounds, or change the budget."
        )

    def best_starts(self, like: np.ndarray) -> list[np.ndarray]:
        """Return the best few of many random, uneven plans that cost as much as `like`."""
        channels, places = like.shape
        random = np.random.default_rng(0)
        shares = [*np.eye(channels), *random.dirichlet(np.full(channels, 0.5), _RANDOM_SPLITS)]
        splits = random.dirichlet(np.ones(places), (len(shares), channels))
        same_cost = replace(self, budget=like.sum(), target=None)
        plans = [
            same_cost.feasible(like.sum() * (share[:, None] + 1e-4) * split)
            for share, split in zip(shares, splits, strict=True)
        ]
        feasible = [plan for plan in plans if plan is not None]
        return sorted(feasible, key=self.objective.value)[-_PROMISING_STARTS:]

    def local_optimum(self, direction: np.ndarray) -> np.ndarray | None:
        """Return a local optimum. The solver sees spend and value as fractions of the start's."""
        start = self.feasible(direction)
        if start is None or not (worth := self.objective.value(start)) > 0:
            return start
        money, (channels, places) = start.sum(), start.shape

        def value(x: np.ndarray) -> float:
            return self.objective.value(money * x.reshape(start.shape)) / worth

        def slope(x: np.ndarray) -> np.ndarray:
            return self.objective.gradient(money * x.reshape(start.shape)).ravel() * money / worth

        if self.target is None:
            loss, gradient = (lambda x: -value(x)), (lambda x: -slope(x))
            constraints = [optimize.LinearConstraint(np.ones(start.size), 1, 1)]
        else:
            loss, gradient = np.sum, np.ones_like
            constraints = [optimize.NonlinearConstraint(value, self.target / worth, np.inf, slope)]
        lower, upper = self.lower / money, self.upper / money
        if places > 1:
            totals = np.kron(np.eye(channels), np.ones(places))
            constraints += [
                optimize.LinearConstraint(totals[c], lower[c], upper[c])
                for c in np.flatnonzero((lower > 0) | np.isfinite(upper))
                if upper[c] > 0
            ]
            lower, upper = np.zeros(start.size), np.repeat(upper, places)
        lower = np.clip(_FLOOR, lower, upper)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            x = optimize.minimize(
                loss,
                (start.ravel() / money).clip(lower, upper),
                method="SLSQP",
                jac=gradient,
                bounds=optimize.Bounds(lower, upper),
                constraints=constraints,
                options={"ftol": self.objective.tolerance, "maxiter": 300},
            ).x
        # Converged or not, the answer is made exactly feasible and compared with the start.
        found = money * np.where(x > 10 * _FLOOR, x, 0).reshape(start.shape)
        return self.best([self.feasible(found), start])


def _saving(plan: np.ndarray) -> float:
    return -plan.sum()
