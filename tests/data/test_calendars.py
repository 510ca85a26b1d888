"""The length of a row, and the rows in which holidays fall."""

import pandas as pd
import pytest

import impactzoo as iz
from impactzoo.data.calendars import as_country, days_per_row, holidays_by_row, is_daily


@pytest.mark.parametrize(
    ("step", "days", "daily"),
    [("h", 1 / 24, True), ("D", 1, True), ("B", 1.4, True), ("2D", 2, False), ("7D", 7, False)],
)
def test_the_length_of_a_row(step, days, daily):
    times = pd.date_range("2024-01-01", periods=11, freq=step)
    assert (days_per_row(times), is_daily(times)) == (pytest.approx(days), daily)


def test_numbers_and_single_dates_have_no_length():
    for times in (pd.Index([1, 2, 3]), pd.date_range("2024-01-01", periods=1)):
        assert (days_per_row(times), is_daily(times)) == (None, False)


@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize(
    ("step", "row"),
    [
        ("D", "2023-11-23"),
        ("B", "2023-11-23"),
        ("W-MON", "2023-11-20"),
        ("W-THU", "2023-11-23"),
        ("W-FRI", "2023-11-17"),
        ("MS", "2023-11-01"),
        ("ME", "2023-11-30"),
        ("QS", "2023-10-01"),
        ("QE", "2023-12-31"),
    ],
)
def test_thanksgiving_falls_in_the_row_that_holds_it(step, row, zone):
    times = pd.date_range("2023-01-01", "2024-06-30", freq=step, tz=zone)
    found = holidays_by_row("US", times, times)["Thanksgiving Day"]
    assert list(found.index[found == 1].strftime("%F")) == [row]
    assert found.sum() == 1
    # A single later row takes its length from the known ones.
    alone = holidays_by_row("US", found.index[found == 1], times[:-3])
    assert alone["Thanksgiving Day"].item() == 1


def test_every_hour_of_a_holiday_has_it():
    times = pd.date_range("2023-07-03", periods=72, freq="h")
    assert list(holidays_by_row("US", times, times)["Independence Day"]) == list(times.day == 4)


def test_a_day_off_in_lieu_counts_as_its_holiday():
    times = pd.date_range("2021-12-20", "2022-01-05")
    found = holidays_by_row("US", times, times)
    days = {name: list(times[x == 1].day) for name, x in found.items()}
    assert days == {"Christmas Day": [24, 25], "New Year's Day": [31, 1]}


def test_regions_have_their_own_holidays_and_names_ignore_the_locale(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "de")
    times = pd.date_range("2024-01-05", periods=3)
    assert list(holidays_by_row("de-by", times, times)) == ["Epiphany"]
    assert holidays_by_row("DE", times, times).shape == (3, 0)


@pytest.mark.parametrize("code", ["Narnia", "US-ZZ", "", True, ["US"]])
def test_an_unknown_country_is_explained(code):
    with pytest.raises(iz.DataError, match="no known calendar"):
        as_country("holidays", code)
