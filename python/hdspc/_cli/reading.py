"""The flags that say how to read a table, and how a model remembers them."""

import argparse
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hdspc._tables import ReadOptions


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the table").add_argument
    for flag, metavar, text in (
        ("--id", "COL", "a column that names the row and is no sensor"),
        ("--ignore", "COL", "a column to leave out"),
        ("--missing", "CODE", "a word or number that means no value, such as -200"),
        ("--pivot", "COL", "in a long table, the column that names the sensor"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=f"{text}; repeatable")
    add("--value", metavar="COL", help="in a long table, the column of readings")
    add("--rows", default=":", metavar="FIRST:LAST", help="data rows, from 1, both included")
    add = parser.add_argument_group("the table's format, detected unless given").add_argument
    add("--header", type=int, metavar="LINE", help="the line of column names; 0 for none")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1250 or cp932")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def read_options(
    args: argparse.Namespace,
    metadata: Mapping[str, str] | None = None,
    *,
    carry: Iterable[str] = (),
    samples: bool = False,
) -> "ReadOptions":
    """The flags that were given, and for the others those that a model's `metadata` remembers."""
    from hdspc._tables import ReadOptions, parse_rows

    return ReadOptions.recall(
        metadata or {},
        ids=tuple(args.id),
        ignore=tuple(args.ignore),
        missing=tuple(args.missing),
        rows=parse_rows(args.rows),
        pivot=tuple(args.pivot),
        value=args.value,
        encoding=args.encoding,
        delimiter=args.delimiter,
        decimal=args.decimal,
        header=args.header,
        sheet=args.sheet,
        carry=tuple(carry),
        samples=samples,
    )


def remember(options: "ReadOptions") -> dict[str, str]:
    """What to add to a model's metadata, so that later files are read alike."""
    return options.as_metadata()


def describe(metadata: Mapping[str, str]) -> str:
    """The flags that a model remembers, as a shell takes them."""
    from hdspc._tables import ReadOptions

    return " ".join(ReadOptions.recall(metadata).as_flags())
