"""A Gibbs sampler over which candidates are regressors, for when the subsets are too many to list.

It works on the stored Gram matrices, and never returns to the rows. A move takes one member, or
none, out of the subset, and then draws what to put in its place: any candidate, or nothing. So one
move can add, delete or swap a control. A subset of size k has k + 1 equally likely ways to begin a
move, which is why each outcome's posterior is divided by its size plus 1.

The shape of the error depends strongly on the subset, so a move sums over the terms of the mixture.
To keep that cheap the terms are split into blocks, with the probable ones together. Each sweep
draws a term given the subset, and then makes its moves given that term's block. A chain returns to
the same subsets again and again, so every table of chances is computed once and kept.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from impactzoo.models.causal_impact.mixture.evidence import Cells, Slab, one_subset

BLOCK = 160
"""Terms in a block."""
CACHE_VALUES = 1 << 23
Subset = tuple[int, ...]


class SubsetSampler:
    """The chains of one series, which share their tables."""

    def __init__(self, cells: Cells, slab: Slab, random: np.random.Generator) -> None:
        self.cells, self.slab, self.random = cells, slab, random
        self.count = slab.squares.shape[1]
        diagonal = np.linalg.diagonal(cells.gram[0]).repeat(cells.options, axis=0)
        self.diagonal = diagonal - (cells.explained[0] ** 2).sum(axis=1)
        terms = len(slab.gram) * len(cells.log_weight)
        self.term_chances = lru_cache(CACHE_VALUES // terms)(self._term_chances)
        self.move_chances = lru_cache(CACHE_VALUES // (self.count + 1))(self._move_chances)
        self.block_row = lru_cache(CACHE_VALUES // (BLOCK * (self.count + 1)))(self._block_row)
        self.block_start = lru_cache(16)(self._block_start)

    def run(self, chains: int, warmup: int, draws: int) -> list[tuple[int, Subset]]:
        """Each draw's term and subset, chain after chain. The warm-up chooses the blocks."""
        subsets = [self._start(chain) for chain in range(chains)]
        self._tune(subsets)
        for length in (warmup // 4, warmup - warmup // 4) if warmup >= 4 else ():
            runs = [[subset for _, subset in islice(self._sweeps(x), length)] for x in subsets]
            self._tune([subset for run in runs for subset in run[length // 2 :]])
            subsets = [run[-1] for run in runs]
        kept = [draw for subset in subsets for draw in islice(self._sweeps(subset), draws)]
        # The caches refer back to the sampler, and would otherwise wait for the garbage collector.
        vars(self).clear()
        return kept

    def _start(self, chain: int) -> Subset:
        """Chains start apart: at the controls' average, and at a few controls taken at random."""
        size = min(chain % 4, self.count)
        chosen = self.random.choice(self.count, size, replace=False).tolist()
        return tuple(sorted(chosen or [0][: self.count]))

    def _tune(self, visited: list[Subset]) -> None:
        mass = np.diff(sum(map(self.term_chances, visited)), prepend=0)
        self.order = np.argsort(-mass, kind="stable")
        self.block_of = (np.argsort(self.order) // BLOCK).tolist()
        self.moves = 3 * round(np.mean(list(map(len, visited))) + 1)
        for cache in (self.move_chances, self.block_row, self.block_start):
            cache.cache_clear()

    def _sweeps(self, subset: Subset) -> Iterator[tuple[int, Subset]]:
        term = int(self.term_chances(subset).searchsorted(self.random.random()))
        while True:
            block = self.block_of[term]
            for leave, enter in self.random.random((self.moves, 2)).tolist():
                place = int(leave * (len(subset) + 1))
                subset = subset[:place] + subset[place + 1 :]
                new = int(self.move_chances(subset, block).searchsorted(enter, "right"))
                if new < self.count:
                    subset = tuple(sorted((*subset, new)))
            term = int(self.term_chances(subset).searchsorted(self.random.random()))
            yield term, subset

    def _term_chances(self, subset: Subset) -> np.ndarray:
        """The cumulative chances of the terms, given the subset."""
        members = np.array(subset, int)
        log_weight, squares = one_subset(self.cells, self.slab, members, members >= 0)
        return cumulative((log_weight - self.slab.exponent * np.log(squares)).ravel())

    def _move_chances(self, subset: Subset, block: int) -> np.ndarray:
        """The cumulative chances of adding each candidate to the subset, and of adding none."""
        pivots, log_weight, log_gain, extra = self.block_start(block)
        rows = [self.block_row(block, column) for column in (*subset, self.count)]
        added = 0
        for place, member in enumerate(subset):
            row = rows[place]
            factor = row / row[member]
            pivots = pivots - row * factor
            rows[place + 1 :] = [other - other[member] * factor for other in rows[place + 1 :]]
            log_weight = log_weight + log_gain[member] - np.log(row[member]) / 2
            added += extra[member]
        products, pivots = rows[-1][:-1], pivots[:-1].copy()
        pivots[list(subset)] = np.inf  # A member cannot be added again.
        squares = rows[-1][-1] + added
        logs = np.empty((self.count + 1, len(squares)))
        logs[:-1] = log_gain - np.log(pivots * (len(subset) + 2) ** 2) / 2
        logs[:-1] -= self.slab.exponent * np.log(squares + extra - products**2 / pivots)
        logs[-1] = -self.slab.exponent * np.log(squares) - np.log(len(subset) + 1)
        logs += log_weight
        total = np.exp(logs - logs.max()).sum(axis=1).cumsum()
        return total / total[-1]

    def _block(self, block: int) -> tuple[np.ndarray, np.ndarray]:
        """The guess and the cell of each term in the block."""
        return np.divmod(self.order[block * BLOCK :][:BLOCK], len(self.cells.log_weight))

    def _block_start(self, block: int) -> list[np.ndarray]:
        """For the empty subset: the diagonal of the system, log w, and the slab's two additions."""
        slab, (guess, cell) = self.slab, self._block(block)
        parts = (
            self.diagonal[cell] + np.linalg.diagonal(slab.gram)[guess],
            self.cells.log_weight[cell] + slab.log_weight[guess],
            slab.log_gain[guess],
            slab.squares[guess],
        )
        return [part.T.copy() for part in parts]

    def _block_row(self, block: int, column: int) -> np.ndarray:
        """One row of each term's system, (column, term)."""
        cells, (guess, cell) = self.cells, self._block(block)
        explained = cells.explained[0, cell]
        row = cells.gram[0, cell // cells.options, column] + self.slab.gram[guess, column]
        return (row - (explained[:, None, :, column] @ explained)[:, 0]).T.copy()


def cumulative(log_weights: np.ndarray) -> np.ndarray:
    """The cumulative chances of items with these log weights, along the last axis."""
    total = log_weights - log_weights.max(axis=-1, keepdims=True)
    total = np.exp(total, out=total).cumsum(axis=-1)
    total /= total[..., -1:].copy()
    return total
