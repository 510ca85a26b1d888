import re

import numpy as np
import pandas as pd

from impactzoo.data.datasets import marketing, seatbelts


def test_seatbelts_matches_the_published_series():
    table = seatbelts().set_index("month")
    assert table.index.tolist() == pd.date_range("1969-01", "1984-12", freq="MS").tolist()
    first = table.iloc[0][["front", "rear", "drivers", "drivers_killed", "van_killed", "kms"]]
    assert first.tolist() == [867, 269, 1687, 107, 12, 9059]
    assert table["law"].tolist() == (table.index >= "1983-02").tolist()


def test_marketing_has_the_true_values_that_its_docstring_gives():
    table = marketing()
    angle = 2 * np.pi * table["week"].dt.day_of_year / 365.25
    noise = table["sales"] - 100_000 + 900 * table["price"] - 12_000 * table["promotion"]
    noise -= 8_000 * np.cos(angle) + 4_000 * np.sin(2 * angle)
    for name in ("tv", "search", "social"):
        row = re.search(rf"^ *{name} +(\d.*)$", marketing.__doc__, re.MULTILINE)[1]
        alpha, lam, beta, total, roas = map(float, row.replace(",", "").split())
        carried = sum(alpha**lag * table[name].shift(lag, fill_value=0) for lag in range(8))
        term = beta * np.tanh(lam * carried * (1 - alpha) / (1 - alpha**8) / 2)
        assert (round(term.sum()), round(total / table[name].sum(), 2)) == (total, roas)
        noise -= term
    assert abs(noise.std() / 2_500 - 1) < 4 / np.sqrt(2 * len(table))
