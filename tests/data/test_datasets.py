import pandas as pd

from impactzoo.data.datasets import seatbelts


def test_seatbelts_matches_the_published_series():
    table = seatbelts().set_index("month")
    assert table.index.tolist() == pd.date_range("1969-01", "1984-12", freq="MS").tolist()
    first = table.iloc[0][["front", "rear", "drivers", "drivers_killed", "van_killed", "kms"]]
    assert first.tolist() == [867, 269, 1687, 107, 12, 9059]
    assert table["law"].tolist() == (table.index >= "1983-02").tolist()
