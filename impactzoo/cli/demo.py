"""`impactzoo demo`."""

from pathlib import Path

from impactzoo.cli import options
from impactzoo.cli.output import Output, plain_messages
from impactzoo.data.datasets import seatbelts
from impactzoo.models.causal_impact.spec import CausalImpact

_INTRODUCTION = """\
Front-seat belts became compulsory in Great Britain on 31 January 1983. What did the law
do to the number of front-seat passengers killed or seriously injured each month?
Rear-seat passengers, whom it did not cover, are the control.
Data: Harvey and Durbin (1986), Journal of the Royal Statistical Society A 149, 187-227.
"""


def demo(report: options.Report = Path("seatbelts.html")) -> None:
    """Analyse the UK seat-belt law of 1983 from bundled data, and write a report."""
    with plain_messages() as printed:
        output = Output(report=report)
        output.check()
        print(_INTRODUCTION, flush=True)
        model = CausalImpact(
            response="front", controls=["rear"], time="month", post="1983-02", transform="log"
        )
        printed |= output.deliver(model.fit(seatbelts()))
