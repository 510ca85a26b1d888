"""`impactzoo show`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from impactzoo.cli import options
from impactzoo.cli.output import Output, plain_messages
from impactzoo.workflows.batch.result import Batch
from impactzoo.workflows.loading import load


def show(
    file: Annotated[
        Path, Argument(metavar="FIT.nc", help="A fit written by --save, or a --store.")
    ],
    interval: options.Interval = 0.95,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Print a saved fit, or write its report."""
    with plain_messages() as printed:
        output = Output(interval, as_json, report)
        output.check(file)
        if isinstance(stored := load(file), Batch):
            output.deliver_batch(stored)
        printed |= output.deliver(stored)
