from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdspc._core import Chart, Labels, Options, RawRun, RawSignal

class RowNumbers:
    def __init__(self) -> None: ...
    def renumber(
        self, onset: int, found: int, end: int | None, next: int, /
    ) -> tuple[int, int, int | None]: ...

def score(
    charts: Sequence[Chart], rows: NDArray[Any], codes: NDArray[Any], /
) -> NDArray[np.float64]: ...
def update(
    chart: Chart, numbers: RowNumbers, row: NDArray[np.float64], next: int, /
) -> RawSignal: ...
def monitor(
    charts: Sequence[Chart],
    numbers: Sequence[RowNumbers],
    rows: NDArray[Any],
    codes: NDArray[Any],
    next: int,
    diagnose: bool,
    threads: int,
    commit: Callable[[], None],
    /,
) -> tuple[RawRun, list[int]]: ...
def is_fleet(data: bytes, /) -> bool: ...
def to_bytes(
    options: Options,
    by: Sequence[str],
    labels: Labels,
    warmup: int,
    warmup_given: bool,
    blank_rows: int,
    monitored: int,
    contexts: Iterable[tuple[Any, ...]],
    metadata: dict[str, str],
    /,
) -> bytes: ...
def from_bytes(
    data: bytes, /
) -> tuple[
    Options, list[str], Labels, int, bool, int, int, list[tuple[Any, ...]], dict[str, str]
]: ...
