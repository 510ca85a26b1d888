"""Read a file or standard input into rows of text."""

import codecs
import csv
import io
import re
import sys
import warnings
from collections import Counter
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.files import FilePath, check_readable
from impactzoo.data.messages import listed, shown

LARGEST_FILE = 2000 * 10**6
LARGEST_TEXT = 250 * 10**6
"""The largest text file, in bytes. Reading text takes up to 30 times its size in memory."""
DELIMITERS = "\t;,|"
Rows = list[list[str]]

_LINE = r"[^\r\n]*+(?>\r\n|\r|\n)"
_WORKBOOK_FLOAT = re.compile(r"-?\d+e-0\d{3}")
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp874"]


def read_bytes(path: FilePath) -> bytes:
    if path == "-" or path == Path("-"):
        content = sys.stdin.buffer.read(LARGEST_FILE + 1) if sys.stdin else b""
    elif (file := check_readable(path)).stat().st_size <= LARGEST_FILE:
        content = file.read_bytes()
    else:
        content = None
    if content is None or len(content) > LARGEST_FILE:
        raise DataError(
            f"{path} is larger than {LARGEST_FILE / 1e9:g} GB. Keep only the columns you need, "
            "or load it yourself and pass the DataFrame."
        )
    if len(content) > LARGEST_TEXT and not is_parquet(content):
        raise DataError(
            f"{path} is larger than {LARGEST_TEXT / 1e6:g} MB. Keep only the columns you need, or "
            "save it as Parquet."
        )
    return content


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15") or content[:4] == content[-4:] == b"PAR1"


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_rows(content: bytes, sheet: str | None, source: str) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except CalamineError:
        raise DataError(
            f"{source} is a damaged workbook or a zip file. Save it again, or unzip it."
        ) from None
    visible = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
    filled = [name for name in visible if sheets[name].height]
    if sheet not in sheets and (sheet is not None or len(filled) != 1):
        fault = f"{len(filled)} sheets with data" if sheet is None else f"no sheet {shown(sheet)}"
        raise DataError(
            f"{source} has {fault}. Name one of {listed(sheets)} with sheet= (--sheet)."
        )
    cells = sheets[sheet or filled[0]].to_python(skip_empty_area=False)
    return [[_text(cell) for cell in row] for row in cells]


def decode(content: bytes, encoding: str | None, source: str) -> str:
    encoding = encoding or next((x for mark, x in _BOMS.items() if content.startswith(mark)), None)
    if not encoding and content[:400].count(0) > len(content[:400]) / 4:
        encoding = (
            "utf-16-be" if content[:400:2].count(0) > content[1:400:2].count(0) else "utf-16-le"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(
            f"There is no encoding {shown(encoding)}. Give one such as cp1252."
        ) from None
    except UnicodeDecodeError:
        text = "\0" if encoding else _decode_code_page(content, source)
    if "\0" in text:
        raise DataError(
            f"{source} is not {encoding or 'plain'} text. Give CSV, Excel or Parquet, or name its "
            "encoding with encoding= (--encoding)."
        )
    return text.removeprefix("\ufeff")


def text_rows(
    text: str, delimiter: str | None, header: int | None, source: str
) -> tuple[Rows, str]:
    """Return the rows and the delimiter, blanking lines above `header` or leading # comments."""
    if stated := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text, delimiter = text[stated.end() :], delimiter or stated[1]
    preamble = rf"(?:{_LINE}){{{header - 1}}}" if header else rf"(?:#{_LINE}){{2,}}"
    if skipped := re.match(preamble, text):
        text = re.sub(_LINE, "\r\n", skipped[0]) + text[skipped.end() :]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter) or _delimiter(text)
    if len(delimiter) != 1:
        raise DataError(f"delimiter is {shown(delimiter)}. Give one character, or tab.")
    lines = _reader(text, delimiter)
    try:
        return list(lines), delimiter
    except csv.Error as error:
        raise DataError(
            f"{source} cannot be read at line {lines.line_num} ({error}). Check quotation marks."
        ) from None


def _reader(text: str, delimiter: str) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True)


def _delimiter(text: str) -> str:
    """Return the delimiter that splits the most early lines into equal numbers (over 1) of cells.

    Decimal commas split the rows evenly too, but not the header, so they lose.
    """

    def agreement(delimiter: str) -> int:
        widths = Counter[int]()
        with suppress(csv.Error):
            widths.update(map(len, islice(_reader(text[:200_000], delimiter), 200)))
        return max((rows for width, rows in widths.items() if width > 1), default=0)

    best = max(DELIMITERS, key=agreement)
    return best if agreement(best) else ","


def _decode_code_page(content: bytes, source: str) -> str:
    """Decode text that is not UTF-8 by guessing its code page, which no file states.

    A wrong guess can change only words, never numbers, so a warning is enough.
    """
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{4}", content):
        from charset_normalizer import from_bytes

        guess = from_bytes(content[:1_000_000], cp_isolation=_CODE_PAGES).best()
        encoding = guess.encoding if guess else encoding
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        return "\0"
    warnings.warn(
        f"{source} is not UTF-8, and was read as {encoding}. If its words look wrong, name its "
        "encoding with encoding= (--encoding).",
        DataWarning,
        stacklevel=5,
    )
    return text


def respelled(text: str) -> str:
    """Turn a workbook number encoded as 125e-0002 back into 1.25, for use as a name or label."""
    return repr(float(text)) if _WORKBOOK_FLOAT.fullmatch(text) else text


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        # 1.25 becomes 125e-0002, which reads the same under either decimal mark.
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent:05}"
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat(sep=" ")
    return cell.isoformat() if isinstance(cell, date) else str(cell)
