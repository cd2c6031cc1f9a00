"""Tables as people save them: delimited text, JSON, Parquet and Excel.

`read_table` reads a history and finds its sensors. `BatchReader` reads a model's sensors from a
file in bounded memory, and `StreamReader` from a pipe as each row arrives. All take `ReadOptions`,
raise `InputError` for input that cannot be used, and leave `Notes` for standard error.

Data flows one way. For each file: members → unpack, lines → a source (delimited, jsonl, parquet,
excel) → convert → screen → order. Then for all: files → pivot → the chosen rows → whole or reader.
"""

from hdspc._tables.notes import Notes
from hdspc._tables.options import ReadOptions
from hdspc._tables.reader import BatchReader, StreamReader
from hdspc._tables.results import BadRow, Batch, Table
from hdspc._tables.rows import Rows
from hdspc._tables.whole import read_table

__all__ = [
    "BadRow",
    "Batch",
    "BatchReader",
    "Notes",
    "ReadOptions",
    "Rows",
    "StreamReader",
    "Table",
    "read_table",
]
