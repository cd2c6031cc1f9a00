"""One run of `monitor`: rows go through the chart to the scores, the summary and the report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, BinaryIO

from hdspc import Chart
from hdspc._cli import paths
from hdspc._cli.console import progress, say
from hdspc._cli.labels import row_labels
from hdspc._cli.scores import ScoreWriter
from hdspc._cli.tally import Tally
from hdspc._tables import BadRow, Batch, Notes
from hdspc._words import count

if TYPE_CHECKING:
    from hdspc._report import Report

_BAD_ROWS_IN_REPORT = 20


class Session:
    """Call `begin`, then `answer` for each batch, then `end`."""

    def __init__(self, chart: Chart, report_title: str | None) -> None:
        self.chart = chart
        self.tally = Tally()
        self._said: set[str] = set()
        self._report: Report | None = None
        if report_title is not None:
            from hdspc import _report

            self._report = _report.Report(chart, title=report_title)

    def begin(self, file: BinaryIO, id_names: Sequence[str]) -> None:
        self._scores = ScoreWriter(file, id_names)

    def answer(self, item: Batch | BadRow) -> None:
        if isinstance(item, BadRow):
            self.tally.bad += 1
            message = f"row {item.row} is bad and was not scored: {item.message}"
            say(f"warning: {message}")
            if self._report is not None and self.tally.bad <= _BAD_ROWS_IN_REPORT:
                self._report.note(message)
            self._scores.write_bad(item)
            return
        labels = row_labels(item.ids, item.rows)
        if self._report is None:
            run = self.chart.monitor(item.values, diagnose=True)
        else:
            run = self._report.monitor(item.values, labels)
        self.tally.add(labels, run)
        self._scores.write(item, labels, run)

    def pass_on(self, notes: Notes) -> None:
        """Print the reader's notes that are new."""
        for sentence in notes.sentences():
            if sentence not in self._said:
                self._said.add(sentence)
                say(f"note: {sentence}")

    def end(self, notes: Notes, report_path: str | None) -> None:
        self.pass_on(notes)
        say("\n".join(self.tally.lines(self.chart.settings["alpha"])))
        if self._report is None or report_path is None:
            return
        if self.tally.bad > _BAD_ROWS_IN_REPORT:
            self._report.note(f"in all, {count(self.tally.bad, 'bad row')} were not scored")
        for sentence in notes.sentences():
            self._report.note(sentence)
        with progress("drawing the report"):
            paths.write_text(report_path, self._report.html())
