"""float32 against float64 on the reference files, in Monte Carlo standard errors."""

import sys
import warnings

import numpy as np

import impactzoo as iz
from benchmarks.measures import report_target
from benchmarks.peers import reference_folder
from tests.support.monte_carlo import against_draws, largest, threshold

CASES = [
    ("impact/vignette.csv", iz.CausalImpact(response="y", post=70, priors="r")),
    ("impact/vignette.csv", iz.CausalImpact(response="y", post=70)),
    ("impact/paper_size.csv", iz.CausalImpact(response="y", post=365, priors="r")),
    ("impact/germany.csv", iz.CausalImpact(response="West Germany", time="date", post="1990")),
    ("impact/prop99.csv", iz.CausalImpact(response="California", time="date", post="1989")),
    ("mmm/example.csv", iz.MMM(response="y", time="date_week", channels=["x1", "x2"])),
    (
        "ab/hillstrom.csv",
        iz.ABTest(response="spend", variant="segment", likelihood="hurdle_lognormal"),
    ),
    ("comparisons/wells.csv", iz.GLM("switch ~ dist100 + arsenic + educ4", "bernoulli")),
    ("causes/birthwt.csv", iz.NoisyOR(response="low", causes=["smoke", "ht", "ui"])),
]


def agrees(file, model):
    def draws(precision, seed):
        batch = iz.fit_many(
            model, {file: reference_folder() / file}, precision=precision, seed=seed, chains=2
        )
        answers = batch[file].answers()
        return {
            k: np.reshape(np.asarray(x), (2, -1)) for k, x in answers.items() if k != "actual_total"
        }

    try:
        single = draws("float32", 1)
    except iz.DataError as error:
        print(f"{file}: refused. {error}")
        return "float32" in str(error)
    scores = against_draws(draws("float64", 0), single)
    return report_target(file, largest(scores), at_most=threshold(scores))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(not all([agrees(*case) for case in CASES]))  # noqa: C419
