"""One run of `monitor`: rows go through the chart to the scores, the summary and the report."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from hdspc import Chart
from hdspc._cli import paths
from hdspc._cli.console import progress, say
from hdspc._cli.labels import RowNames, row_labels
from hdspc._cli.scores import ScoreWriter
from hdspc._cli.seen import NEW, Seen, identify
from hdspc._cli.tally import Tally
from hdspc._cli.verdicts import Verdicts, judge
from hdspc._tables import BadRow, Batch, Notes
from hdspc._words import count

if TYPE_CHECKING:
    from hdspc._report import Report

_BAD_ROWS_IN_REPORT = 20
_FILE = "file"  # the id column that the reader adds for several files


def _stretches(keys: NDArray[Any]) -> Iterator[slice]:
    """The runs of equal keys."""
    edges = (np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist()
    return map(slice, [0, *edges], [*edges, len(keys)])


def _part(batch: Batch, cut: slice) -> Batch:
    ids = {name: cells[cut] for name, cells in batch.ids.items()}
    return Batch(batch.values[cut], ids, batch.rows[cut])


class Session:
    """Call `begin`, then `answer` for each batch, `finish` and `end`.

    Without `seen`, rows are neither recognised nor remembered.
    """

    def __init__(self, chart: Chart, seen: Seen | None, report_title: str | None) -> None:
        self.chart = chart
        self.tally = Tally()
        self._seen, self._file = seen, ""
        self._names = RowNames(chart.n_monitored)
        self._said: set[str] = set()
        self._report: Report | None = None
        if report_title is not None:
            from hdspc import _report

            self._report = _report.Report(chart, title=report_title)

    def begin(self, file: BinaryIO, id_names: Sequence[str]) -> None:
        self._scores = ScoreWriter(file, id_names)

    def answer(self, item: Batch | BadRow) -> None:
        if isinstance(item, BadRow):
            self._refuse(item)
        elif self._seen is None:
            self._scores.write(item, self._monitor(item))
        elif _FILE not in item.ids:
            self._sift(item, self._seen)
        else:
            files = item.ids[_FILE]
            for cut in _stretches(np.array(files)):
                if files[cut.start] != self._file:
                    self._file = files[cut.start]
                    self._seen.begin_input()
                self._sift(_part(item, cut), self._seen)

    def _refuse(self, bad: BadRow) -> None:
        self.tally.bad += 1
        message = f"row {bad.row} is bad and was not scored: {bad.message}"
        say(f"warning: {message}")
        if self._report is not None and self.tally.bad <= _BAD_ROWS_IN_REPORT:
            self._report.note(message)
        self._scores.write_bad(bad)

    def _sift(self, batch: Batch, seen: Seen) -> None:
        """Monitor the new rows, and answer the others as they were answered before."""
        rows = identify(batch.values, [ids for name, ids in batch.ids.items() if name != _FILE])
        places = seen.recognise(rows, batch.values)
        for cut in _stretches(places == NEW):
            part = _part(batch, cut)
            if places[cut.start] == NEW:
                verdicts = self._monitor(part)
                seen.remember(rows[cut], verdicts)
            else:
                verdicts = seen.verdicts(places[cut])
                self.tally.add_seen(verdicts, seen.forgotten_status)
            self._scores.write(part, verdicts)

    def _monitor(self, batch: Batch) -> Verdicts:
        labels = row_labels(batch.ids, batch.rows)
        if self._report is None:
            run = self.chart.monitor(batch.values, diagnose=True)
        else:
            run = self._report.monitor(batch.values, labels)
        self._names.advance(labels)
        verdicts = judge(run, self._names)
        self.tally.add(run, verdicts, self._names)
        return verdicts

    def finish(self) -> None:
        """The input has ended."""
        if self._seen is not None:
            self._seen.end_input()

    def save(self, path: str) -> None:
        if self._seen is not None:
            self.chart.metadata.update(self._seen.as_metadata(self.tally.exit_status))
        paths.save(self.chart, path)

    def pass_on(self, notes: Notes) -> None:
        """Print the reader's notes that are new."""
        for sentence in notes.sentences():
            if sentence not in self._said:
                self._said.add(sentence)
                say(f"note: {sentence}")

    def end(self, notes: Notes, report_path: str | None) -> None:
        tally = self.tally
        self.pass_on(notes)
        say("\n".join(tally.lines(self.chart.settings["alpha"])))
        if self._report is None or report_path is None:
            return
        if tally.seen and not tally.rows and os.path.isfile(report_path):
            say(f"warning: {report_path} was left as it is, since no row is new")
            return
        if tally.seen:
            self._report.note(f"{tally.about_seen()}; they are not drawn here")
        if tally.bad > _BAD_ROWS_IN_REPORT:
            self._report.note(f"in all, {count(tally.bad, 'bad row')} were not scored")
        for sentence in notes.sentences():
            self._report.note(sentence)
        with progress("drawing the report"):
            paths.write_text(report_path, self._report.html())
