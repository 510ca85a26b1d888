"""Draws from the default model's posterior, whose program is `program.finite_mixture`.

First a term of the mixture and a subset of the candidates are drawn: independently, from the list
of all their chances, or else by `gibbs`. Given those, σ², the coefficients and the post-period's
total have conjugate distributions. The paths are left to `paths`, which few answers need.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from impactzoo.inference.linear import enumeration
from impactzoo.inference.settings import Settings
from impactzoo.inference.sites import Draws
from impactzoo.inference.task import ArraySampler
from impactzoo.models.causal_impact.mixture import evidence
from impactzoo.models.causal_impact.mixture.design import Mixture
from impactzoo.models.causal_impact.mixture.evidence import Cells, Slab
from impactzoo.models.causal_impact.mixture.gibbs import SubsetSampler, cumulative

MOST_ENUMERATED = 1 << 22
"""With more pairs of a term and a subset than this, the Gibbs sampler is faster."""
STACKED = {"cpu": 1 << 19, "gpu": 1 << 26}
"""Series are stacked up to this many such pairs."""


def pair_count(mixture: Mixture) -> int:
    """The number of pairs of a term and a subset."""
    prior = mixture.prior
    terms = len(prior.shape_chances) * len(prior.season_chances) * len(prior.scales)
    return terms << len(prior.inclusion)


class Whitened(NamedTuple):
    """Some series' `Cells`, with each cell's forecast of the post-period's total."""

    cells: Cells
    forecast: Any
    """(series, cell, column): the total's mean is this times (β, −1)."""
    forecast_sd: Any
    """(cell,): the total's sd given β, as a multiple of σ."""


def whiten(mixtures: Sequence[Mixture], place: Callable[[Any], Any] = np.asarray) -> Whitened:
    """Whiten series that share their rows, prior and seasons, on the device of `place`."""
    errors, count = mixtures[0].error_filter, mixtures[0].fixed.shape[1]
    columns = np.stack([errors.observed(mixture.columns) for mixture in mixtures], axis=1)
    gram, total = errors.products(place(columns))
    variances = errors.gains[1]
    cells = evidence.cells_of(mixtures[0], gram, np.log(variances[:-1]).sum(axis=0))
    total, unit = total.repeat(cells.options, axis=1), variances[-1].repeat(cells.options) ** 0.5
    loading = cells.root_inverse @ total[0, :, :count, None]
    forecast = total[..., count:] - (loading * cells.explained).sum(axis=2)
    return Whitened(cells, forecast * unit[:, None], unit * (1 + (loading**2).sum((1, 2))) ** 0.5)


@dataclass(frozen=True)
class ExactSampler(ArraySampler):
    """Independent draws, from the list of every term and subset."""

    name = "exact"
    default_warmup = 0

    def sample(
        self, data: Sequence[Mixture], seeds: Sequence[int], settings: Settings, place: Any
    ) -> list[Draws]:
        results: dict[int, Draws] = {}
        count = settings.chains * settings.draws
        for stack in _stacks(data, STACKED[settings.device]):
            randoms = [np.random.default_rng(seeds[index]) for index in stack]
            sites = _draw_exactly([data[index] for index in stack], count, randoms, place)
            for series, index in enumerate(stack):
                own = {name: x[series * count :][:count] for name, x in sites.items()}
                results[index] = _by_chain(own, settings.chains)
        return [results[index] for index in range(len(data))]


@dataclass(frozen=True)
class GibbsSampler(ArraySampler):
    """Markov chains over the subsets. Only the whitening runs on the device."""

    name = "gibbs"
    default_warmup = 100

    def sample(
        self, data: Sequence[Mixture], seeds: Sequence[int], settings: Settings, place: Any
    ) -> list[Draws]:
        return [self._one(*each, settings, place) for each in zip(data, seeds, strict=True)]

    def _one(self, mixture: Mixture, seed: int, settings: Settings, place: Any) -> Draws:
        cells, *forecast = whiten([mixture], place)
        whitened = Whitened(Cells(*map(np.asarray, cells)), *map(np.asarray, forecast))
        slab, random = Slab.of(mixture), np.random.default_rng(seed)
        sampler = SubsetSampler(whitened.cells, slab, random)
        kept = sampler.run(settings.chains, settings.warmup_of(self), settings.draws)
        included = np.zeros((len(kept), len(mixture.prior.inclusion)), bool)
        for row, (_, subset) in zip(included, kept, strict=True):
            row[list(subset)] = True
        terms = np.array([term for term, _ in kept])
        return _by_chain(_given_subsets(whitened, slab, terms, included, random), settings.chains)


def completed(mixture: Mixture, draws: Draws, random: np.random.Generator) -> Draws:
    """Draws of `program.summed_mixture`, with all that it sums out drawn given them."""
    whitened, slab, variances = whiten([mixture]), Slab.of(mixture), draws["variance"].ravel()

    def choose(log_weight: np.ndarray, squares: np.ndarray, variance: float) -> int:
        chances = cumulative((log_weight - squares / (2 * variance)).ravel())
        return int(chances.searchsorted(random.random()))

    if "included" in draws:
        included = np.concatenate(draws["included"]).astype(bool)
        subsets = map(np.flatnonzero, included)
        tables = (evidence.one_subset(whitened.cells, slab, x, x >= 0) for x in subsets)
        terms = np.array([choose(*table, x) for table, x in zip(tables, variances, strict=True)])
    else:
        table = evidence.every_subset(evidence.systems(whitened.cells, slab), whitened.cells, slab)
        numbers, terms = np.divmod([choose(*table, x) for x in variances], table[0][0].size)
        included = evidence.subset_masks(len(mixture.prior.inclusion))[numbers]
    sites = _given_subsets(whitened, slab, terms, included, random, variances)
    return _by_chain(sites, len(draws["variance"]))


def _draw_exactly(
    mixtures: list[Mixture], count: int, randoms: list[np.random.Generator], place: Any
) -> Draws:
    """`count` draws of each series in turn. Each operation covers them all, to spare the GIL."""
    whitened, slab = whiten(mixtures, place), Slab.of(mixtures[0])
    system = evidence.systems(whitened.cells, slab)
    log_weight, squares = evidence.every_subset(system, whitened.cells, slab)
    log_weight -= slab.exponent * squares.__array_namespace__().log(squares)
    chances = cumulative(np.asarray(log_weight).swapaxes(0, 1).reshape(len(mixtures), -1))
    pairs = [own.searchsorted(x.random(count)) for own, x in zip(chances, randoms, strict=True)]

    size, per_series = len(system), squares[0, 0].size
    numbers, terms = np.divmod(np.concatenate(pairs), per_series)
    series = np.arange(len(mixtures)).repeat(count)
    places = series * per_series + terms
    noise = [_noise(random, slab, size, count) for random in randoms]
    gammas, *normals = np.concatenate(noise, axis=1)
    variance = np.asarray(squares).reshape(len(squares), -1)[numbers, places] / (2 * gammas)
    scaled = variance**0.5 * np.array(normals)
    included = evidence.subset_masks(size - 1).T.take(numbers, axis=1)
    system = np.asarray(system).reshape(size, size, -1).take(places, axis=2)
    coefficient = enumeration.coefficients(system, included, scaled[1:]).T
    return _sites(whitened, series, terms, included.T, variance, coefficient, scaled[0])


def _noise(random: np.random.Generator, slab: Slab, normals: int, count: int) -> np.ndarray:
    """A row of standard gamma variates for σ², and then rows of standard normals."""
    gammas = random.standard_gamma(slab.exponent, count)
    return np.vstack([gammas, random.standard_normal((normals, count))])


def _given_subsets(
    whitened: Whitened,
    slab: Slab,
    terms: np.ndarray,
    included: np.ndarray,
    random: np.random.Generator,
    variance: np.ndarray | None = None,
) -> Draws:
    """Draw the continuous sites. Each draw's system holds its own regressors alone."""
    cells = whitened.cells
    guess, cell = np.divmod(terms, len(cells.log_weight))
    members = np.argsort(~included, axis=1, kind="stable")[:, : included.sum(axis=1).max()]
    inside = np.take_along_axis(included, members, axis=1).T
    columns = np.column_stack([members, np.full(len(terms), -1)])
    rows, across = columns.T[:, None], columns.T
    explained = cells.explained[0].swapaxes(1, 2)[cell[:, None], columns]
    system = cells.gram[0, cell // cells.options, rows, across] + slab.gram[guess, rows, across]
    system -= (explained @ explained.mT).transpose(1, 2, 0)
    noise = _noise(random, slab, len(inside) + 1, len(terms))
    if variance is None:
        left = system
        for where in inside:
            left = enumeration.eliminate(left, where)
        variance = (left[0, 0] + (slab.squares[guess] * included).sum(1)) / (2 * noise[0])
    scaled, coefficient = variance**0.5 * noise[1:], np.zeros(included.shape)
    drawn = enumeration.coefficients(system, inside, scaled[1:])
    np.put_along_axis(coefficient, members, drawn.T, axis=1)
    return _sites(whitened, 0, terms, included, variance, coefficient, scaled[0])


def _sites(
    whitened: Whitened,
    series: Any,
    terms: np.ndarray,
    included: np.ndarray,
    variance: np.ndarray,
    coefficient: np.ndarray,
    error: np.ndarray,
) -> Draws:
    """The program's sites, and the post-period's `total` given them and an `error` of sd σ."""
    guess, cell = np.divmod(terms.astype(np.int32), len(whitened.forecast_sd))
    shape, season = np.divmod(cell, whitened.cells.options)
    forecast = np.asarray(whitened.forecast)[series, cell]
    total = np.vecdot(forecast[:, :-1], coefficient) - forecast[:, -1]
    return {
        "shape": shape.astype(np.int16),
        "season": season.astype(np.int16),
        "scale": guess.astype(np.int8),
        "variance": variance,
        "included": included,
        "coefficient": coefficient,
        "total": total + np.asarray(whitened.forecast_sd)[cell] * error,
    }


def _by_chain(sites: Draws, chains: int) -> Draws:
    return {name: x.reshape(chains, len(x) // chains, *x.shape[1:]) for name, x in sites.items()}


def _stacks(mixtures: Sequence[Mixture], most: int) -> Iterator[list[int]]:
    """The places of series that can be whitened together, since they differ only in their data."""
    alike = defaultdict(list)
    for index, mixture in enumerate(mixtures):
        shapes, *prior = mixture.prior
        shared = (mixture.fitted, mixture.treated, mixture.fixed, mixture.owners, *shapes, *prior)
        alike[tuple(array.tobytes() for array in shared)].append(index)
    for places in alike.values():
        size = max(most // pair_count(mixtures[places[0]]), 1)
        yield from (places[first : first + size] for first in range(0, len(places), size))
