"""Choose the pairs of rows to compare: all of them if that is quick, and otherwise a sample."""

import zlib
from dataclasses import dataclass

import numpy as np

from impactzoo.counterfactual.pairs import Pairing
from impactzoo.data.arguments import flag, positive, whole_number
from impactzoo.data.errors import DataError
from impactzoo.workflows.comparisons.predictors import Rows

MOST_PREDICTIONS = 10**7
MOST_VALUES = 10**8
"""The limit on predictions × draws. It and `MOST_PREDICTIONS` apply to each input."""
MOST_ENDS = 10_000
STARTS = (500, 5000)
DRAWN_ENDS = 8
"""The number of end rows in each of the two samples drawn for a start row."""


@dataclass(frozen=True)
class Plan:
    """The options of `predictive_comparisons`. A size that is None is chosen from the data."""

    nearest: int | None
    starts: int | None
    ends: int | None
    renormalize: bool
    constant: float
    seed: int

    def __post_init__(self) -> None:
        for name, least in [("nearest", 1), ("starts", 2), ("ends", 2)]:
            if (size := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(name, size, least))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))
        flag("renormalize", self.renormalize)
        positive("constant", self.constant)

    def pairing(self, rows: Rows, name: str) -> Pairing:
        size, input = len(rows.table), rows.inputs[name]
        if size < 2:
            raise DataError("The data has one row, and a comparison needs two. Supply more.")
        for option, given in [("starts", self.starts), ("ends", self.ends)]:
            if given and given > size:
                raise DataError(f"{option} is {given:,}, but there are {size:,} rows. Give fewer.")

        ends = self.ends or (size if self.nearest else min(size, MOST_ENDS))
        each = min(len(input.levels), self.nearest or ends, ends)
        budget = min(MOST_PREDICTIONS, MOST_VALUES // rows.draws)
        excess = each > 2 * DRAWN_ENDS and (self.starts or size) * each > budget
        drawn = DRAWN_ENDS if excess and not (self.ends or self.nearest) else None
        each = 2 * drawn if drawn else each
        too_many = size * each > budget or size * ends > MOST_ENDS**2
        starts = self.starts or (
            min(size, int(np.clip(budget // each, *STARTS))) if too_many else size
        )

        # An input's streams depend on its name, so it does not matter which others are asked for.
        sampling, pairing = np.random.SeedSequence([self.seed, zlib.crc32(name.encode())]).spawn(2)
        random = np.random.default_rng(sampling)

        def sample(count: int, order: np.ndarray) -> np.ndarray:
            chosen = np.sort(random.choice(size, count, replace=False))
            return chosen[np.argsort(order[chosen], kind="stable")]

        return Pairing(
            others=[other for key, other in rows.inputs.items() if key != name],
            starts=sample(starts, rows.profiles(name)),
            ends=sample(ends, input.codes),
            nearest=self.nearest,
            drawn=drawn,
            renormalize=self.renormalize,
            constant=self.constant,
            seed=pairing,
        )
