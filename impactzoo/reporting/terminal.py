"""Renders a `Report` on a terminal, or as a string."""

import io
from collections.abc import Iterator

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from impactzoo.reporting.report import Report, Table

_WIDTH = 88


def print_report(report: Report) -> None:
    """Print the report to standard output. The caller must print its problems and cautions."""
    console = Console()
    console.width = min(console.width, _WIDTH)
    for block in _blocks(report):
        console.print(block)


def report_text(report: Report, assumptions: bool = False) -> str:
    """Return the report as plain text, with its problems and cautions."""
    notes = [("Assumption", text) for text in report.assumptions if assumptions]
    notes += [("Problem", text) for text in report.problems]
    notes += [("Caution", text) for text in report.cautions]
    buffer = io.StringIO()
    console = Console(file=buffer, width=_WIDTH, color_system=None, force_jupyter=False)
    for block in [*_blocks(report), *(Text(f"\n{label}: {text}") for label, text in notes)]:
        console.print(block)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def print_message(label: str, text: str, colour: str = "") -> None:
    """Write one labelled line to standard error, leaving the terminal to wrap it."""
    Console(stderr=True).print(Text.assemble((label, f"bold {colour}"), " ", text), soft_wrap=True)


def _blocks(report: Report) -> Iterator[RenderableType]:
    # Rich reads markup in a str but never in a Text.
    yield Text(f"{report.title}\n", style="bold")
    yield Text(report.verdict)
    yield _table(report.table)
    for paragraph in report.paragraphs:
        yield Text(f"{paragraph}\n")
    yield Text(report.sampling, style="bold red" if report.problems else "dim")


def _table(table: Table) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(table.header):
        grid.add_column(Text(name), justify="right" if position else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    return grid
