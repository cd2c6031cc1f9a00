import io

import numpy as np
import pytest

from hdspc._tables import (
    BadRow,
    BatchReader,
    ReadOptions,
    Rows,
    StreamReader,
    delimited,
    lines,
    read_table,
)
from hdspc._tables.unpack import ChunkFile


def _file(data):
    if isinstance(data, str | bytes | bytearray):
        return io.BytesIO(data.encode() if isinstance(data, str) else data)
    return data


def _options(rows="", model=None, **options):
    return ReadOptions.recall(model or {}, rows=Rows(rows), **options)


@pytest.fixture(scope="session")
def read():
    """Read text, bytes or paths as a history."""
    return lambda data, **options: read_table(_file(data), _options(**options))


def _text(notes):
    return "\n".join(notes)


def _rows_of(reader):
    rows = []
    for batch in reader:
        if isinstance(batch, BadRow):
            rows.append((batch.row, batch.message, batch.ids))
            continue
        assert batch.values.flags.forc
        assert list(batch.ids) == reader.id_names
        for i, row in enumerate(batch.rows):
            values = [None if v != v else v for v in batch.values[i].tolist()]
            rows.append((row, values, {k: c[i] for k, c in batch.ids.items()}))
    return rows, reader.notes.sentences()


@pytest.fixture(scope="session")
def monitor():
    """Read for a model; gives the rows as (number, values, ids), and the notes."""

    def run(data, sensors, threads=1, optional=(), **options):
        with BatchReader(
            _file(data), sensors, _options(**options), threads=threads, optional=optional
        ) as reader:
            return _rows_of(reader)

    return run


@pytest.fixture(scope="session")
def follow():
    """Likewise from a pipe. A bad row has its message in place of values."""

    def run(data, sensors, **options):
        pipe = io.BufferedReader(ChunkFile(_file(data).readlines()))
        with StreamReader(pipe, sensors, _options(**options)) as reader:
            return _rows_of(reader)

    return run


@pytest.fixture(params=["whole", "batches", "blocks", "pipe"])
def every_way(request, read, monitor, follow):
    """Read some sensors in each of the ways; gives the values, and the notes as one text."""
    if request.param == "blocks":
        request.getfixturevalue("small_blocks")

    def run(data, sensors, **options):
        if request.param == "whole":
            table = read(data, **options)
            assert table.sensors == sensors
            return np.where(np.isnan(table.values), None, table.values).tolist(), _text(table.notes)
        rows, notes = (follow if request.param == "pipe" else monitor)(data, sensors, **options)
        return [values for _, values, _ in rows], _text(notes)

    run.is_pipe = request.param == "pipe"
    return run


@pytest.fixture
def small_blocks(monkeypatch):
    """Send all but the first few lines of a file through blocks of a few lines each."""
    monkeypatch.setattr(lines, "_SAMPLE_BYTES", 0)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 40)
