"""`impactzoo mmm`."""

from typing import Annotated

from typer import Option

from impactzoo.cli.fitting import fitting_command
from impactzoo.cli.options import column_names, named_values
from impactzoo.core.model import Model
from impactzoo.models.mmm.curves.adstock import GeometricAdstock
from impactzoo.models.mmm.spec import MMM


@fitting_command
def mmm(
    response: Annotated[str, Option(metavar="COLUMN", help="Sales, conversions or the like.")],
    channels: Annotated[str, Option(metavar="A,B", help="The columns of spend.")],
    time: Annotated[str | None, Option(metavar="COLUMN", help="Dates or numbers.")] = None,
    controls: Annotated[
        str, Option(metavar="C,D", help="Other columns that explain the response.")
    ] = "",
    geo: Annotated[str | None, Option(metavar="COLUMN", help="Each row's region.")] = None,
    pooling: Annotated[
        str, Option(metavar="KIND", help="partial or none: whether geos learn from one another.")
    ] = "partial",
    exposures: Annotated[
        str,
        Option(
            metavar="A=COLUMN,...",
            help="For a channel, a column such as impressions that acts in place of its spend.",
        ),
    ] = "",
    lags: Annotated[
        int, Option(metavar="ROWS", help="How long spend acts, counting its own row.")
    ] = 8,
    yearly_seasonality: Annotated[
        int, Option(metavar="PAIRS", help="Yearly Fourier terms; 0 for none.")
    ] = 2,
    link: Annotated[
        str,
        Option(metavar="KIND", help="identity, where effects add, or log, where they multiply."),
    ] = "identity",
    priors: Annotated[str, Option(metavar="PRESET", help="default or pymc-marketing.")] = "default",
) -> Model:
    """Estimate what each marketing channel added, and its return on spend."""
    return MMM(
        response=response,
        channels=column_names(channels),
        time=time,
        controls=column_names(controls),
        geo=geo,
        pooling=pooling,
        exposures=named_values("--exposures", exposures),
        adstock=GeometricAdstock(lags),
        yearly_seasonality=yearly_seasonality,
        link=link,
        priors=priors,
    )
