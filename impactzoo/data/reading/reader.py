"""The one reader, which every command uses."""

import io
from collections.abc import Iterable

import pandas as pd

from impactzoo.data.arguments import choice, whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.files import FilePath
from impactzoo.data.reading import sources
from impactzoo.data.reading.cells import typed
from impactzoo.data.reading.layout import named_columns, refuse_totals


def read_table(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    header: int | None = None,
    totals: str | None = None,
    repeats: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel or Parquet, or standard input for "-". Dates come back as ISO 8601 text.

    What the file itself settles needs no option. Where it is ambiguous, a `DataError` names the one
    that settles it.

    Args:
        path: The file, of at most 1 GB.
        sheet: The name of a workbook's sheet.
        encoding: Such as "cp1250".
        delimiter: The character between cells.
        decimal: The decimal mark, "." or ",".
        date_order: "dmy", "mdy" or "ymd".
        header: The line that names the columns, from 1.
        totals: Whether to "drop" or "keep" the last row.
        repeats: "number" calls a second column named x "x.2".
    """
    choice("decimal", decimal, (None, ".", ","))
    choice("date_order", date_order, (None, "dmy", "mdy", "ymd"))
    choice("totals", totals, (None, "drop", "keep"))
    choice("repeats", repeats, (None, "number"))
    header = None if header is None else whole_number("header", header)
    content, source = sources.read_bytes(path), "Standard input" if str(path) == "-" else str(path)
    if content.startswith(b"PAR1"):
        return _parquet(content, source)
    if sources.is_workbook(content):
        rows, delimiter = sources.workbook_rows(content, sheet, source), ""
    elif sheet is not None:
        raise DataError(f"{source} is no workbook, so it has no sheets. Leave out the sheet.")
    else:
        text = sources.decode(content, encoding, source)
        rows, delimiter = sources.text_rows(text, delimiter, source)

    cells = named_columns(rows, header, repeats, source)
    table = typed(cells[:-1] if totals == "drop" else cells, decimal, date_order, delimiter)
    if totals is None:
        refuse_totals(table, source)
    return table


def with_names(table: pd.DataFrame, wanted: Iterable[str]) -> pd.DataFrame:
    """Each wanted name goes to the one column that has it but for case or spaces."""

    def folded(name: object) -> str:
        return "".join(str(name).split()).casefold()

    wanted = list(wanted)
    spare = [name for name in table.columns if name not in wanted]
    near = {name: [x for x in spare if folded(x) == folded(name)] for name in wanted}
    renamed = {
        found[0]: name for name, found in near.items() if len(found) == 1 and name not in table
    }
    return table.rename(columns=renamed)


def _parquet(content: bytes, source: str) -> pd.DataFrame:
    try:
        table = pd.read_parquet(io.BytesIO(content))
    except (OSError, ValueError):
        raise DataError(f"{source} is a damaged Parquet file. Write it again.") from None
    return table.reset_index(drop=not any(table.index.names))
