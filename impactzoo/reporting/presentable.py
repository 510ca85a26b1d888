"""The base class of results that show themselves in a terminal and in a notebook."""

from abc import ABC, abstractmethod

from impactzoo.reporting.report import Report


class Presentable(ABC):
    """A result that prints as its `Report`."""

    @abstractmethod
    def _as_report(self, interval: float = 0.95) -> Report:
        """Return the result's content as a `Report`, for the terminal or HTML to lay out."""

    def _repr_html_(self) -> str:
        from impactzoo.reporting.html import report_fragment

        return report_fragment(self._as_report())

    def __repr__(self) -> str:
        from impactzoo.reporting.terminal import report_text

        return report_text(self._as_report())
