"""How rows and sensors are named in the output."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence

from hdspc._words import count

_RECENT = 1000  # the rows whose labels an onset can have


def row_labels(ids: Mapping[str, list[str]], rows: Sequence[int]) -> list[str]:
    """Each row's ids in one text, or its number if it has none."""
    if not ids:
        return list(map(str, rows))
    joined = map(" ".join, zip(*ids.values(), strict=True))
    return [label.strip() or f"row {row}" for label, row in zip(joined, rows, strict=True)]


def sensor_label(sensor: object) -> str:
    """A bare number would be mistaken for a reading."""
    return f"sensor {sensor}" if str(sensor).isdecimal() else str(sensor)


def signed(sensors: Iterable[object], sizes: Iterable[float]) -> list[str]:
    """Sensors with direction and size, in standard deviations."""
    return [
        f"{name} ({size:{'+.1f' if abs(size) < 1e4 else '+.2g'}})"
        for name, size in zip(sensors, sizes, strict=False)
    ]


class RowNames:
    """The labels of the latest rows, by their number among all that a model has monitored."""

    def __init__(self, monitored: int) -> None:
        self._first = self.start = monitored
        self._earlier: deque[str] = deque(maxlen=_RECENT)
        self._current: Sequence[str] = ()

    def advance(self, labels: Sequence[str]) -> None:
        """Name the next rows, which `start` then numbers."""
        self.start += len(self._current)
        self._earlier.extend(self._current[-_RECENT:])
        self._current = labels

    def __getitem__(self, row: int) -> str:
        place = row - self.start
        if place >= 0:
            return self._current[place]
        if -place <= len(self._earlier):
            return self._earlier[place]
        if row < self._first:
            return f"{count(self._first - row, 'row')} before this run"
        return f"row {row - self._first + 1:,} of this run"
