"""A short run of the calibration study, and the rank test itself."""

import numpy as np
import pytest

from benchmarks.sampler_study import CASES, calibrated
from impactzoo.diagnostics.ranks import band, cumulative_counts, p_value


def test_the_rank_test_has_its_stated_level():
    counts = [
        cumulative_counts(x, 100) for x in np.random.default_rng(0).integers(100, size=(4000, 60))
    ]
    lower, upper = band(60, 0.2)
    outside = np.array([((x < lower) | (x > upper)).any() for x in counts])
    assert 0.2 - 0.04 < outside.mean() < 0.2 + 3.3 * np.sqrt(0.16 / 4000)
    assert [p_value(x, 60) <= 0.2 for x in counts[:60]] == outside[:60].tolist()


@pytest.mark.parametrize("name", ["independence", "exact hurdle_lognormal", "own Gibbs update"])
@pytest.mark.slow
def test_a_kernel_is_calibrated_and_a_planted_bug_is_not(name):
    right = calibrated(CASES[name], 100, level=0.001, draws=200)
    assert right.ok
    assert right.plot().png()
    wrong = calibrated(CASES[name], 100, level=0.001, draws=200, planted=True)
    assert not wrong.ok
    assert "are not uniform" in wrong._as_report().verdict
