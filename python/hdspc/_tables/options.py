"""What a caller can say about a file."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from hdspc._errors import InputError

_LISTS = ("ids", "ignore", "missing", "pivot")
_REMEMBERED = (*_LISTS, "value", "encoding", "delimiter", "decimal", "header", "sheet")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. Messages name each field by the flag given here.

    Attributes
    ----------
    ids
        ``--id COL``, repeatable: columns carried as text. They are the row key of a pivot.
    ignore
        ``--ignore COL``, repeatable: columns, or parameters of a pivot, to leave out. A sensor of
        the model that is ignored is missing in every row, and need not be in the file.
    missing
        ``--missing CODE``, repeatable: further words or numbers that mean "no value".
    rows
        ``--rows FIRST:LAST``: data rows counted from 1, both included; see `parse_rows`.
    pivot
        ``--pivot COL``, repeatable: the columns of a long table that name the sensor.
    value
        ``--value COL``: the column of a long table that holds the reading.
    encoding
        ``--encoding NAME``: a Python codec name. A byte-order mark overrules it.
    delimiter
        ``--delimiter CHAR``: one character, ``tab``, or ``space`` for any run of blanks.
    decimal
        ``--decimal MARK``: ``.`` or ``,``.
    header
        ``--header LINE``: the line or sheet row of the column names, from 1; 0 if there are none.
    sheet
        ``--sheet NAME``: the sheet of a workbook.
    """

    ids: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    rows: tuple[int, int | None] = (1, None)
    pivot: tuple[str, ...] = ()
    value: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None
    carry: tuple[str, ...] = ()
    samples: bool = False

    @classmethod
    def recall(cls, metadata: Mapping[str, str], **given: Any) -> Self:
        """The given options, and for the others those that a model remembers."""
        kept = json.loads(metadata.get("reading", "{}"))
        kept = {key: tuple(value) if key in _LISTS else value for key, value in kept.items()}
        return cls(**kept | {key: value for key, value in given.items() if value not in (None, ())})

    def _remembered(self) -> dict[str, Any]:
        kept = {key: getattr(self, key) for key in _REMEMBERED}
        kept["ids"] = tuple(name for name in self.ids if name not in self.carry)
        return {key: value for key, value in kept.items() if value not in (None, ())}

    def as_metadata(self) -> dict[str, str]:
        return {"reading": json.dumps(kept)} if (kept := self._remembered()) else {}

    def as_flags(self) -> list[str]:
        return [
            f"--{key.replace('ids', 'id')}={shlex.quote(str(item))}"
            for key, value in self._remembered().items()
            for item in (value if key in _LISTS else [value])
        ]

    def __post_init__(self) -> None:
        object.__setattr__(self, "ids", tuple(dict.fromkeys(self.ids + self.carry)))
        first, last = self.rows
        if first < 1 or (last is not None and last < first):
            raise InputError("--rows counts from 1, and its end cannot be before its start")
        if (self.pivot or self.value) and not (self.pivot and self.value and self.ids):
            raise InputError(
                "a long table needs --id (what a row is), --pivot (the column of sensor names) "
                "and --value (the column of readings)"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes '.' or ',', not {self.decimal!r}")
        if self.header is not None and self.header < 0:
            raise InputError("--header takes a line number, or 0 for a file without column names")
        if self.delimiter is not None:
            mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter, self.delimiter)
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0.+-':
                raise InputError(
                    f"--delimiter takes one sign such as ';', or tab or space, not {mark!r}"
                )
            object.__setattr__(self, "delimiter", mark)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding} is unknown; try utf-8, cp1252 or shift_jis"
                ) from None


def parse_rows(text: str) -> tuple[int, int | None]:
    """Turn ``10:20``, ``10:``, ``:20`` or ``10`` into `ReadOptions.rows`."""
    first, colon, last = (part.strip() for part in text.partition(":"))
    try:
        return int(first or 1), (int(last) if last else None) if colon else int(first)
    except ValueError:
        raise InputError(f"--rows takes FIRST:LAST, as in 1:100 or 101:, not {text!r}") from None
