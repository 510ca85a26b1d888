from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from impactzoo.data.errors import DataError
from impactzoo.data.moments import as_moment
from impactzoo.data.timeline import read_timeline

HOURS = pd.date_range("2023-10-28 12:00", periods=40, freq="h", tz="Europe/Paris")
DAYS = pd.date_range("2023-03-10", periods=40, tz="Europe/Paris")
MONTHS = pd.date_range("1982-01", periods=40, freq="MS")
REGULAR = {
    "integers": pd.Index(range(-10, 190, 5)),
    "tenths": pd.Index(np.arange(40) * 0.1),
    "rounded years": pd.Index(np.round(1969 + np.arange(40) / 12, 3)),
    "numeric text": pd.Index(range(1950, 1990)).astype(str),
    "milliseconds": pd.date_range("2023", periods=40, freq="250ms"),
    "hours": HOURS,
    "hours as text": HOURS.astype(str),
    "hours as objects": pd.Index([pd.Timestamp(str(time)) for time in HOURS], dtype=object),
    "days": DAYS,
    "days as text": DAYS.astype(str),
    "mornings as text": pd.date_range("2023-03-10 09:00", periods=40, tz=DAYS.tz).astype(str),
    "local shifts": pd.date_range("2023-03-20", periods=40, freq="8h").tz_localize(DAYS.tz),
    "days as objects": pd.Index(DAYS.date),
    "compact days": DAYS.strftime("%Y%m%d"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "month first": DAYS.strftime("%m/%d/%y"),
    "named months": MONTHS.strftime("%B %Y"),
    "weeks": pd.date_range("2023-03-05", periods=40, freq="W", tz="America/New_York"),
    "four weeks": pd.date_range("2023", periods=40, freq="28D"),
    "weekdays": pd.bdate_range("2023-01-02", periods=40),
    "months": MONTHS,
    "mid-months": MONTHS + pd.Timedelta(days=14),
    "month ends": pd.date_range("2023", periods=40, freq="ME"),
    "last weekdays": pd.date_range("2023", periods=40, freq="BME"),
    "quarters": pd.period_range("2000Q1", periods=40, freq="Q"),
    "quarters as text": pd.period_range("2000Q1", periods=40, freq="Q").astype(str),
    "years": pd.date_range("1660", periods=40, freq="YS", unit="s"),
}


def timeline_of(times):
    return read_timeline(pd.DataFrame({"when": times}), "when")


@pytest.mark.parametrize("kind", REGULAR)
def test_regular_times_have_no_holes_and_labels_find_their_rows(kind):
    timeline = timeline_of(REGULAR[kind])
    assert timeline.steps.tolist() == list(range(40))
    for row in (0, 14, 15, 39):
        label = timeline.label(row)
        assert timeline.span("post", (label, label)) == (row, row + 1, [])


@given(st.sampled_from(list(REGULAR)), st.permutations(range(40)), st.integers(0, 6))
def test_absent_times_leave_holes_whatever_the_order(kind, shuffled, absent):
    rows = np.array(shuffled[absent:])
    timeline = timeline_of(REGULAR[kind][rows])
    assert rows[timeline.order].tolist() == sorted(rows)
    assert timeline.steps.tolist() == sorted(rows - rows.min())


def test_times_keep_their_zone():
    assert timeline_of(HOURS).times.identical(pd.DatetimeIndex(HOURS, freq=None))
    assert timeline_of(HOURS.astype(str)).times.tolist() == HOURS.tz_convert("UTC").tolist()
    assert timeline_of(DAYS.astype(str)).times.equals(DAYS.tz_localize(None))


def test_index_is_the_default_and_answers_to_its_name():
    table = pd.DataFrame({"y": 1.0}, index=MONTHS.rename("month"))
    assert read_timeline(table, None).name == "time"
    assert read_timeline(table, "month").label(13) == "1983-02-01"


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2020-01-01", "2020-01-02", "2020-01-01"], r"repeats.*2020-01-01 \(row 0\).*\(row 2\)"),
        (["2020-01-01", None], r"row 1: .* is missing"),
        (["2020-01-01", "2020-02-30"], "row 1: the value '2020-02-30' is not a date"),
        (["2020-01-01", "today"], "'today' is not a date"),
        (["week 1", "week 2"], "'week 1' is not a date"),
        (["01/01/2020", "01/02/2020"], "row 1: .* ambiguous: .* 2020-02-01 or 2020-01-02"),
        (["13/01/2020", "14/01/2020", "01/15/2020"], "row 2"),
        (["2020-01-01 00:00Z", "2020-01-01 01:00"], "row 1: .* no UTC offset"),
        (["1", "2", "x"], "row 2: the value 'x'"),
        ([0.0, np.inf], "not a finite number"),
        ([True, False], "not a time"),
        ([0, 2, 5], "no regular grid.*Resample.*row numbers"),
        ([0.0, 1.0, 2.3], "no regular grid"),
        ([0, 1, 9], "only 3 of the 10"),
    ],
)
def test_bad_times_are_explained(times, message):
    with pytest.raises(DataError, match=f"Column 'when'.*{message}"):
        timeline_of(times)


@pytest.mark.parametrize(
    ("kind", "period", "expected"),
    [
        ("months", ("1983-02", None), (13, 40)),
        ("months", (None, "1983"), (0, 24)),
        ("months", ("1982-01-15", "1982Q2"), (1, 6)),
        ("months", ("Feb 1982", "31/03/1982"), (1, 3)),
        ("months", (date(1982, 2, 1), pd.Period("1982Q1", "Q-MAY") + 4), (1, 8)),
        ("month ends", ("2023-01", "2023-02"), (0, 2)),
        ("hours", ("2023-10-29", "2023-10-29"), (12, 37)),
        ("hours as text", ("2023-10-29", "2023-10-29"), (12, 37)),
        ("hours", ("2023-10-29 02:00", "2023-10-29 02:00"), (14, 16)),
        ("hours", ("2023-10-28T12:00Z", HOURS[12]), (2, 13)),
        ("days as text", ("2023-04-01", "2023-04-02 00:00:00+02:00"), (22, 24)),
        ("integers", ("-12", 7.5), (0, 4)),
        ("tenths", (0.3, "0.3"), (3, 4)),
    ],
)
def test_span(kind, period, expected):
    assert timeline_of(REGULAR[kind]).span("post", period) == (*expected, [])


def test_period_outside_the_data_is_clipped_with_notes():
    start, stop, notes = timeline_of(MONTHS).span("pre", ("1981-12", "1985-05"))
    assert (start, stop) == (0, 40)
    assert "start at 1982-01-01" in notes[0]
    assert "end at 1985-04-01" in notes[1]


@pytest.mark.parametrize(
    ("kind", "period", "message"),
    [
        ("integers", ("1983-02", None), "time=.*--time"),
        ("integers", (20, 10), "reversed"),
        ("integers", (1, 4), "covers no row"),
        ("months", (1983, None), "Give a date"),
        ("months", ("70", None), "not a date"),
        ("months", ("01/02/1983", None), "more than one"),
        ("months", ("9999", None), "covers no row.*1982-01-01 to 1985-04-01"),
        ("months", ("1983-01-01 00:00Z", None), "no time zone"),
    ],
)
def test_bad_periods_are_explained(kind, period, message):
    with pytest.raises(DataError, match=f"post .*{message}"):
        timeline_of(REGULAR[kind]).span("post", period)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.int32(3), 3),
        (np.float32(0.5), 0.5),
        (date(1983, 2, 1), "1983-02-01"),
        (np.datetime64("1983-02"), "1983-02"),
        (pd.Period("1983-02"), "1983-02"),
        (pd.Timestamp("2023-07-01 09:00", tz="Europe/Paris"), "2023-07-01T09:00:00+02:00"),
    ],
)
def test_moments_are_plain(value, expected):
    assert repr(as_moment("post", value)) == repr(expected)


@pytest.mark.parametrize(
    "value", [None, np.nan, pd.NaT, pd.NA, np.datetime64("NaT", "s"), np.inf, True, " ", [1]]
)
def test_bad_moments_are_refused(value):
    with pytest.raises(DataError, match="post is"):
        as_moment("post", value)
