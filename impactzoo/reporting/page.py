"""What there is to say about a fit, apart from how the terminal or a browser shows it.

Every string is plain text, and each renderer escapes it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from impactzoo.reporting.figures import Figure


@dataclass(frozen=True)
class Table:
    """Formatted cells. The first column holds the rows' names."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Chart:
    """A plot that is drawn only if it is shown. `alt` describes it for those who cannot see it."""

    title: str
    caption: str
    alt: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Page:
    """A model writes the first six fields, and `Fit._as_page` adds the rest."""

    title: str
    verdict: str
    paragraphs: Sequence[str]
    table: Table
    assumptions: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    sampling: str = ""
    problems: Sequence[str] = ()
    cautions: Sequence[str] = ()

    def followed_by(self, other: Page) -> Page:
        """With the other's words and charts at the end of its own."""
        paragraphs = [*self.paragraphs, other.verdict, *other.paragraphs]
        return replace(self, paragraphs=paragraphs, charts=[*self.charts, *other.charts])


class Presentable(ABC):
    """A result that prints as its page."""

    @abstractmethod
    def _as_page(self, interval: float = 0.95) -> Page:
        """All that the terminal and the report say, before either lays it out."""

    def _repr_html_(self) -> str:
        from impactzoo.reporting.html import page_fragment

        return page_fragment(self._as_page())

    def __repr__(self) -> str:
        from impactzoo.reporting.terminal import page_text

        return page_text(self._as_page())
