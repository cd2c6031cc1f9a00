"""The flags that say how to read a table, and how a model remembers them."""

import argparse
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hdspc._tables import ReadOptions

_LISTS = {
    "id": ("COL", "a column that names the row and is no sensor; * and ? are wildcards"),
    "ignore": ("COL", "a column to leave out; * and ? are wildcards"),
    "missing": ("CODE", "a word or number that means no value, such as -9999"),
    "pivot": ("COL", "in a long table, the column that names the sensor"),
    "value": ("COL", "in a long table, a column of readings"),
    "rows": ("LIST", "data rows, from 1: 1:100, 101:, :80%%, -50: (the last 50), ^17 (not 17)"),
}
_SWITCHES = {
    "transpose": "the file has a sensor in each row",
    "reverse": "the file has its newest row first",
    "short_rows": "where a row stops early, the rest is missing",
    "keep_rows": "chart rows that look like limits or summaries",
}
_FORMAT = {
    "header": ("LINE", "the line of column names; 0 for none"),
    "delimiter": ("CHAR", "one character, tab or space"),
    "decimal": ("MARK", "'.' or ','"),
    "encoding": ("NAME", "such as cp1250 or cp932"),
    "sheet": ("NAME", "the sheet of a workbook"),
}


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes the values in "--rows -50:" and "--missing -1e30" for flags.
    parser._negative_number_matcher = re.compile(r"-[\d.]")
    add = parser.add_argument_group(
        "reading the table; a model remembers all but --rows"
    ).add_argument
    for name, (metavar, text) in _LISTS.items():
        add(f"--{name}", action="append", default=[], metavar=metavar, help=f"{text}; repeatable")
    for name, text in _SWITCHES.items():
        add(f"--{name.replace('_', '-')}", action=argparse.BooleanOptionalAction, help=text)
    add = parser.add_argument_group("the table's format, detected unless given").add_argument
    for name, (metavar, text) in _FORMAT.items():
        add(f"--{name}", type=int if name == "header" else str, metavar=metavar, help=text)


def read_options(
    args: argparse.Namespace,
    metadata: Mapping[str, str] | None = None,
    *,
    carry: Iterable[str] = (),
    samples: bool = False,
) -> "ReadOptions":
    """The flags that were given, and for the others those that a model's `metadata` remembers."""
    from hdspc._tables import ReadOptions, Rows

    given = {name: getattr(args, name) for name in (*_SWITCHES, *_FORMAT)}
    given |= {name: tuple(getattr(args, name)) for name in _LISTS}
    given |= {"ids": given.pop("id"), "rows": Rows(",".join(args.rows))}
    return ReadOptions.recall(metadata or {}, **given, carry=tuple(carry), samples=samples)


def remember(options: "ReadOptions") -> dict[str, str]:
    """What to add to a model's metadata, so that later files are read alike."""
    return options.as_metadata()


def describe(metadata: Mapping[str, str]) -> str:
    """The flags that a model remembers, as a shell takes them."""
    from hdspc._tables import ReadOptions
    from hdspc._tables.advice import as_flags

    return as_flags(ReadOptions.recall(metadata).remembered())
