import base64
from html.parser import HTMLParser

import pytest

from impactzoo.data.errors import DataError
from tests.models.causal_impact.handmade import handmade_fit


class Report(HTMLParser):
    """A written report as a browser would read it."""

    def __init__(self, fit, folder):
        super().__init__()
        self.tags, self.text = [], ""
        fit.report(folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def words(fit):
    return " ".join(str(fit).split())


@pytest.mark.parametrize(
    ("lift", "verdict"), [(5, "sales was higher"), (-5, "sales was lower"), (0, "no clear effect")]
)
def test_the_verdict(lift, verdict):
    assert verdict in words(handmade_fit(lift=lift))


def test_the_verdict_follows_the_interval_and_not_the_tail():
    fit = handmade_fit(lift=0.555)  # The total is 1.75 sd above 0.
    assert 0.025 < fit.tail_probability < 0.05
    assert "includes 0" in fit._as_report(0.95).verdict
    assert "excludes 0" in fit._as_report(0.9).verdict


def test_the_text_gives_the_table_and_the_periods():
    text = words(handmade_fit())
    assert "Actual total 1,050" in text
    assert "Relative effect 5.0" in text
    assert "10 rows, 24 to 33" in text
    assert "20 rows, 0 to 19" in text


def test_no_percentage_is_shown_when_the_baseline_may_be_zero(tmp_path):
    fit = handmade_fit(baseline=0.05)
    assert "relative_effect" in fit.summary().index
    assert "%" not in fit._as_report().verdict.replace("95%", "")
    for text in (words(fit), Report(fit, tmp_path).text):
        assert "a percentage means nothing" in text
        assert "Relative effect" not in text


def test_failed_sampling_is_stated_before_the_verdict(tmp_path):
    fit = handmade_fit(draws=20, controls=())
    assert "FAILED" in str(fit)
    assert "Problem: " in str(fit)
    text = Report(fit, tmp_path).text
    assert text.index("Do not rely") < text.index(fit._as_report().verdict)
    assert "There are no controls" in text


def test_the_report_stands_alone_and_shows_names_as_text(tmp_path):
    fit = handmade_fit(response="<b>x</b>", controls=('"><i>é', "b"))
    report = Report(fit, tmp_path)
    assert not {"b", "i", "script"} & {tag for tag, _ in report.tags}
    links = [
        value for _, tag in report.tags for key, value in tag.items() if key in ("src", "href")
    ]
    assert all(link.startswith("data:") for link in links)
    images = [attributes for tag, attributes in report.tags if tag == "img"]
    assert len(images) == 3
    for image in images:
        assert image["alt"]
        assert base64.b64decode(image["src"].partition(",")[2]).startswith(b"\x89PNG")
    expected = ["<b>x</b>", 'coefficient["><i>é]', "not affected", "is stable", str(fit.model)]
    assert [text for text in expected if text not in report.text] == []


def test_names_are_not_read_as_terminal_markup():
    assert "Causal impact on [/bold] :smile:" in str(handmade_fit(response="[/bold] :smile:"))


def test_a_report_in_a_missing_folder_is_a_plain_error(tmp_path):
    with pytest.raises(DataError, match="no folder"):
        handmade_fit(controls=()).report(tmp_path / "missing" / "report.html")
