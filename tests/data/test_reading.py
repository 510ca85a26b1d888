"""Files as people save them: the same table as from a clean file, or a refusal with its flag."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import impactzoo as iz
from impactzoo.cli import app
from impactzoo.data.reading import sources
from tests.support.zoo import table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLEAN = "día,y,rate\n2024-01-13,1234.5,0.125\n2024-02-01,,0.5\n2024-03-01,-7.25,0.07\n"
EXPECTED = pd.read_csv(io.StringIO(CLEAN))
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "stated delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands and currency": CLEAN.replace("1234.5", '"$1,234.50"').replace("-7.25", "($7.25)"),
    "European thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234,5", "1.234,5 €"),
    "percent": CLEAN.replace("0.125", "12.5%").replace("0.5", "50 %").replace("0.07", "7%"),
    "full-width digits, and a minus behind": CLEAN.replace("-7.25", "７.２５-"),
    "title": "Sales report\nExported today,,\n\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , "),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    **{
        f"missing as {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NA", "#N/A", "null", "-")
    },
    **{
        spelling: EXPECTED.assign(día=pd.to_datetime(EXPECTED["día"]).dt.strftime(spelling)).to_csv(
            index=False
        )
        for spelling in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y")
    },
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return iz.read_table(tmp_path / "file", **options)

    return read


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED)


def test_excel_and_parquet(read):
    dated = EXPECTED.assign(día=pd.to_datetime(EXPECTED["día"]))
    pd.testing.assert_frame_equal(read(workbook(only=dated)), EXPECTED)
    pd.testing.assert_frame_equal(read(workbook(a=dated[:1], b=dated), sheet="b"), EXPECTED)
    pd.testing.assert_frame_equal(read(EXPECTED.to_parquet()), EXPECTED)
    with pytest.raises(iz.DataError, match=r"'a', 'b' with sheet= .--sheet"):
        read(workbook(a=dated, b=dated))


@pytest.mark.parametrize(
    ("content", "flag", "option", "expected"),
    [
        (
            "x\n03/04/2024\n05/04/2024\n",
            "--date-order",
            {"date_order": "dmy"},
            ["2024-04-03", "2024-04-05"],
        ),
        (
            "x\n03/04/2024\n05/04/2024\n",
            "--date-order",
            {"date_order": "mdy"},
            ["2024-03-04", "2024-05-04"],
        ),
        ('x,y\n"1,234",1\n5,2\n', "--decimal", {"decimal": "."}, [1234, 5]),
        ("x;y\n1,234;1\n5;2\n", "--decimal", {"decimal": ","}, [1.234, 5]),
        ("x;y\n1.234;1\n5;2\n", "--decimal", {"decimal": ","}, [1234, 5]),
        ("x,x\n1,2\n", "--repeats", {"repeats": "number"}, [1]),
        ("x,y\na,1\nb,2\nTotal,3\n", "--totals", {"totals": "drop"}, ["a", "b"]),
        ("x,y\n1,a\n2,b\n3,c\n5,d\n11,\n", "--totals", {"totals": "keep"}, [1, 2, 3, 5, 11]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, content, flag, option, expected):
    with pytest.raises(iz.DataError, match=flag):
        read(content)
    assert read(content, **option)["x"].tolist() == expected


def test_words_stay_words_and_a_lone_column_keeps_its_gaps(read):
    assert read("x,y\nNA,1\nnone,2\nEU,3\n")["x"].tolist() == ["NA", "none", "EU"]
    np.testing.assert_array_equal(read("y\n1\n\n3\n")["y"], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n\n", "is empty"),
        (b"a,b\n1,2\n3\n", "Line 3 .* 1 values"),
        (b"a,b\n1,2,3\n4,5,6\n", "Line 2 .* 3 values|holds numbers"),
        (b'a,b\n1,"2\n3,4\n', "quotation marks"),
        (b"1.5,2\n3,4\n", "holds numbers"),
        ("a,b\n$1,2\n€3,4\n", "mixes"),
        (b"PAR1 and no more", "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(128, 256)), "not plain text"),
    ],
)
def test_bad_files_are_explained(read, content, message):
    with pytest.raises(iz.DataError, match=message):
        read(content)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(sources, "LARGEST_FILE", 10)
    with pytest.raises(iz.DataError, match="is larger than"):
        read(CLEAN)
    with pytest.raises(iz.DataError, match=r"Use at most .* draws"):
        iz.CausalImpact(response="y", post=22).fit(table(), draws=10**8)


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(
            st.floats(-1e9, 1e9),
            st.integers(-(10**7), 10**7),
            st.sampled_from(["a b", "é;x", 'q",']),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from([".", ","]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "A title\n"]),
)
def test_any_dialect_gives_the_table_or_a_refusal(
    tmp_path_factory, rows, delimiter, decimal, grouped, encoding, ending, title
):
    def spelled(number):
        text = f"{number:,}" if grouped else f"{number}"
        return text.translate(str.maketrans(".,", ",.")) if decimal == "," else text

    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=ending)
    writer.writerows([("x", "n", "word"), *((spelled(x), spelled(n), word) for x, n, word in rows)])
    path = tmp_path_factory.getbasetemp() / "dialect"
    path.write_bytes((title + text.getvalue()).encode(encoding))
    try:
        result = iz.read_table(path)
    except iz.DataError as error:
        refusal = str(error)
        assert "--decimal" in refusal or "--totals" in refusal
        result = iz.read_table(path, decimal=decimal, totals="keep")
    assert list(result.itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize(
    "command",
    [
        "impact --response y --controls a,b --post 22 --priors r",
        "mmm --response y --channels a --seasonality 0 --lags 1",
        "ab --response y --variant on",
        "causes --response hit --causes on",
        "comparisons --formula y~a+b",
    ],
)
def test_every_command_reads_every_kind_of_file(command, tmp_path):
    name, *options = command.split()
    data = table().round(4).eval("y = 1024 * y").round(4)
    messy = data.rename(columns=lambda name: f" {name.upper()} ").assign(note="café")
    text = "Ventes\r\n\r\n" + messy.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    files = [data.to_csv(index=False).encode(), text.encode("cp1252"), text.encode("utf-16")]
    files += [data.to_csv(sep="\t", index=False).encode(), workbook(data=messy), data.to_parquet()]

    def run(file, **more):
        result = CliRunner().invoke(
            app, [name, str(file), *options, "--json", "--draws", "50"], **more
        )
        return json.loads(result.stdout)

    expected = run("-", input=files[0])
    for content in files:
        (tmp_path / "file").write_bytes(content)
        assert run(tmp_path / "file") == expected
