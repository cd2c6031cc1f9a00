"""What the readers return."""

from collections.abc import Sequence
from dataclasses import dataclass

from hdspc._tables.cells import Floats
from hdspc._tables.notes import Notes, fold


@dataclass(frozen=True)
class Batch:
    """Consecutive data rows.

    Attributes
    ----------
    values
        Rows by sensors, float64 in C or Fortran order, with NaN for a missing cell.
    ids
        The text of each id column, by column name.
    rows
        The data row numbers, counted from 1 as ``--rows`` counts them.
    """

    values: Floats
    ids: dict[str, list[str]]
    rows: range

    def column(self, name: str) -> list[str]:
        """An id column, by its name in any letter case."""
        return {fold(key): cells for key, cells in self.ids.items()}[fold(name)]


@dataclass(frozen=True)
class Table(Batch):
    """A whole table: one batch, with the names of its sensors and the reader's notes."""

    sensors: Sequence[str]
    notes: Notes
    has_header: bool = True


@dataclass(frozen=True)
class BadRow:
    """A row of a stream that cannot be read. The message names the place, cause and cure.

    `ids` has what could be read of each id, which may be nothing or belong to another column.
    """

    row: int
    ids: dict[str, str]
    message: str

    def column(self, name: str) -> str:
        """The cell of an id column, by its name in any letter case."""
        return {fold(key): cell for key, cell in self.ids.items()}[fold(name)]
