"""A report that is gathered while a chart monitors."""

from collections.abc import Sequence
from typing import Any

from hdspc import Chart, Run
from hdspc._errors import require
from hdspc._report import page
from hdspc._report.run_log import RunLog
from hdspc._report.series import check_ids


class Report:
    """One self-contained HTML page on a fitted chart and the rows that it monitors from now on.

    Memory stays bounded however many rows and notes are added.
    """

    def __init__(self, chart: Chart, title: str = "Control chart") -> None:
        require("matplotlib", "plot")
        self._chart, self._title = chart, title
        self._record = RunLog(chart.sensors)

    def monitor(self, values: Any, ids: Sequence[str]) -> Run:
        """`chart.monitor`, remembered for the page. Bad input changes neither chart nor report."""
        deviations = self._chart.standardize(values)
        labels = check_ids(ids, len(deviations))
        run = self._chart.monitor(values, diagnose=True)
        self._record.add(run, deviations, labels)
        return run

    def note(self, text: str) -> None:
        """Add a warning about the input."""
        self._record.note(text)

    def html(self) -> str:
        """The page for the rows so far. With none, it is the report of the fit."""
        return page.render(self._chart, self._record, self._title)
