"""The CSV that `monitor` writes."""

import re
from collections import deque
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hdspc import Run
from hdspc._cli.labels import signed
from hdspc._files import write_all
from hdspc._tables import BadRow, Batch
from hdspc._words import count, first

_COLUMNS = (
    *("z", "p_value", "alarm", "status", "learned"),
    *("fired", "top_sensors", "onset", "changed_sensors", "moved_constants"),
)
_TOP_SENSORS, _MOST_NAMES = 5, 50
_WINDOW = 100  # the rows that a diagnosis looks back over

# From "alarm" to "learned" for a row without an alarm, by scored + learned.
_QUIET = ("0,unscored,0", "0,ok,0", "0,ok,1")
_QUIET_ROWS = np.array([f"{start},,,,," for start in _QUIET], dtype=object)

_FORMULA_SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
_FORMULA = re.compile(rf"\s*[{_FORMULA_SIGNS}]|[\t\r\n]")
_NUMBER = re.compile(r"[-+](\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
_FORMULA_WITHIN = re.compile(rf'(?<=[;\t\r\n])(?=[ "]*[{_FORMULA_SIGNS}])')
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_NEEDS_CARE = re.compile(rf'[",;\t\r\n]|\0\s*[{_FORMULA_SIGNS}]')


def text_cell(text: str) -> str:
    """Text as a CSV cell that no spreadsheet takes for a formula."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text):
        return '"' + _FORMULA_WITHIN.sub("'", text).replace('"', '""') + '"'
    return text


def _text_cells(column: list[str]) -> Iterable[str]:
    return map(text_cell, column) if _NEEDS_CARE.search("\0" + "\0".join(column)) else column


def _list_cell(names: Sequence[object]) -> str:
    return text_cell(" | ".join(first(names, _MOST_NAMES)))


def _number_cells(run: Run) -> list[str]:
    """Each row's "z,p_value", with the digits that read back exactly, and empty for NaN."""
    # From buffers, since pyarrow.array would import pandas.
    arrays = [
        pa.Array.from_buffers(pa.float64(), len(run), [None, pa.py_buffer(values.tobytes())])
        for values in (run.z, run.p_value)
    ]
    sink = pa.BufferOutputStream()
    batch = pa.RecordBatch.from_arrays(arrays, _COLUMNS[:2])
    pyarrow.csv.write_csv(batch, sink, pyarrow.csv.WriteOptions(include_header=False))
    text: str = sink.getvalue().to_pybytes().decode()
    return text.replace("nan", "").splitlines()


def _header(id_names: Sequence[str]) -> list[str]:
    """An id column gives way if it has the name of a result, such as "status"."""
    taken = {name.casefold() for name in (*id_names, *_COLUMNS)}
    names = []
    for name in id_names or ["row"]:
        if name.casefold() in _COLUMNS:
            while name.casefold() in taken:
                name = f"input_{name}"
        names.append(text_cell(name))
    return [*names, *_COLUMNS]


class ScoreWriter:
    """Writes the header at once, and flushes after every call."""

    def __init__(self, file: BinaryIO, id_names: Sequence[str]) -> None:
        self._file = file
        self._recent: deque[str] = deque(maxlen=_WINDOW)
        self._write([_header(id_names)])

    def _write(self, rows: Iterable[Sequence[str]]) -> None:
        text = "\n".join(map(",".join, rows)) + "\n"
        write_all(self._file, text.encode(errors="backslashreplace"))

    def _onset(self, labels: Sequence[str], place: int) -> str:
        """The label of a row of this batch, or for a negative place, of an earlier row."""
        if place >= 0:
            return labels[place]
        if -place <= len(self._recent):
            return self._recent[place]
        return f"{count(-place - len(self._recent), 'row')} before this run"

    def write(self, batch: Batch, labels: Sequence[str], run: Run) -> None:
        states = run.scored.astype(np.intp) + run.learned
        verdicts = _QUIET_ROWS[states].tolist()
        for i in np.flatnonzero(run.alarm).tolist():
            top, change = run.explanations[i], run.diagnoses[i]
            cells = (
                _list_cell([name for name, fired in run.fired.items() if fired[i]]),
                _list_cell(signed(top.sensors[:_TOP_SENSORS], top.deviations.tolist())),
                text_cell(self._onset(labels, i + 1 - change.length)),
                _list_cell(signed(change.sensors, change.shifts.tolist())),
            )
            verdicts[i] = f"1,alarm,0,{','.join(cells)},"
        for i, sensors in run.moved.items():
            verdicts[i] += _list_cell(sensors)
        ids = list(map(_text_cells, batch.ids.values())) or [labels]
        self._write(zip(*ids, _number_cells(run), verdicts, strict=True))
        self._recent.extend(labels[-_WINDOW:])

    def write_bad(self, bad: BadRow) -> None:
        ids = list(map(text_cell, bad.ids.values())) or [str(bad.row)]
        self._write([[*ids, ",,0,bad,0,,,,,"]])
