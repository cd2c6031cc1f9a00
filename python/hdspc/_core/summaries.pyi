from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Codes = NDArray[np.integer[Any]]
_LastSteps = list[tuple[int, float, float]]

STATISTICS: tuple[str, ...]

class Ending(Enum):
    whole = ...
    cut_off = ...
    fragment = ...

class TraceOptions:
    def __init__(
        self, steps: int, parts: int, settle: float, time_of_day: bool, threads: int, /
    ) -> None: ...
    def validate(self, sensors: int, /) -> None: ...

class UsualExtent:
    def __init__(self, last_steps: _LastSteps, duration: float, samples: int, /) -> None: ...
    def arguments(self) -> tuple[_LastSteps, float, int]: ...

class TraceSummaries:
    values: _Floats
    first_rows: _Codes
    last_rows: _Codes
    other_samples: _Codes
    pauses: _Codes
    def usual(self, traces: _Codes, /) -> UsualExtent: ...
    def cut_off(self, usual: Sequence[UsualExtent], /) -> list[tuple[int, Ending, int, int]]: ...

class Samples:
    def __init__(
        self, trace: _Codes, step: _Codes, time: _Floats, sensors: Sequence[_Floats], /
    ) -> None: ...
    def summarize(self, traces: int, options: TraceOptions, /) -> TraceSummaries: ...
    def timeline(self, trace: int, options: TraceOptions, /) -> tuple[_Codes, _Floats]: ...

class EndedTraces:
    first_rows: list[int]
    trace: _Codes
    step: _Codes
    time: _Floats
    readings: _Floats

class TraceStream:
    def __init__(
        self,
        options: TraceOptions,
        sensors: int,
        timed: bool,
        live: bool,
        pause: int,
        usual: Sequence[UsualExtent],
        /,
    ) -> None: ...
    def push(self, samples: Samples, names: Sequence[bytes], context: _Codes, /) -> list[int]: ...
    def idle(self) -> None: ...
    def finish(self) -> None: ...
    def take(self) -> EndedTraces: ...
