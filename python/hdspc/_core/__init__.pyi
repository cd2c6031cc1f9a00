from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Rows = NDArray[np.floating[Any]]

def simd_target() -> str: ...
def simd_targets() -> list[str]: ...
def set_blas(dgemm: object, dsyrk: object, dsyevd: object, /) -> None: ...
def traces(y: _Floats, threads: int, /) -> list[float]: ...
def detector_names() -> list[tuple[int, str]]: ...

class _Enum:
    __members__: ClassVar[dict[str, Any]]
    name: str
    value: int
    def __new__(cls, value: int, /) -> Self: ...

class LimitKind(_Enum): ...
class TransformKind(_Enum): ...

class Treatment(_Enum):
    charted: bool
    transformed: bool

class Options:
    alpha: float
    limit: LimitKind
    transform: TransformKind
    robust: bool
    learn: bool
    detect: int
    decorrelate: bool
    starts: int
    seed: int
    threads: int
    refresh: int
    def validate(self) -> None: ...

class Labels:
    columns: list[str]
    integer: bool
    rows: list[str]
    def __init__(self, columns: list[str], integer: bool, rows: list[str], /) -> None: ...

class Explanation:
    sensors: list[int]
    contributions: _Floats
    deviations: _Floats
    distance: float

class Diagnosis:
    onset: int
    length: int
    sensors: list[int]
    shifts: _Floats
    changes: _Floats

class Alarm:
    row: int
    explanation: Explanation
    diagnosis: Diagnosis

class Phase1:
    z: _Floats
    kept: NDArray[np.uint8]
    subset: NDArray[np.uint8]
    autocorrelation: float
    factor_share: float
    drift_z: float
    drift_size: float

class Summary:
    mean: _Floats
    variance: _Floats
    learned: int
    monitored: int
    trace2: float
    trace3: float
    trace4: float
    correction: float
    kappa1: float
    kappa2: float
    kappa3: float
    skew_term: float
    distance_limit: float
    shrinkage: float

class Chart:
    @staticmethod
    def fit(history: _Rows, options: Options, labels: Labels, /) -> Chart: ...
    @staticmethod
    def from_parameters(
        mean: _Floats, covariance: _Rows, options: Options, labels: Labels, /
    ) -> Chart: ...
    @staticmethod
    def from_bytes(data: bytes, /) -> Chart: ...
    def to_bytes(self) -> bytes: ...

    # These two return None for anything but a plain float array of the right length.
    def score_row(self, row: object, /) -> float | None: ...
    def update_row(self, row: object, /) -> tuple[float, float, int, bool, list[int]] | None: ...
    def score(self, rows: _Rows, /) -> _Floats: ...
    def monitor(
        self, rows: _Rows, diagnose: bool, /
    ) -> tuple[
        _Floats, _Floats, NDArray[np.uint32], NDArray[np.bool_], dict[int, list[int]], list[Alarm]
    ]: ...
    def standardize(self, rows: _Rows, sensors: int, /) -> _Floats: ...
    def diagnose(self, rows: _Rows | None, fdr: float, /) -> Diagnosis: ...
    def explain(self, row: _Floats, /) -> Explanation: ...
    def threshold(self) -> float: ...
    def options(self) -> Options: ...
    def labels(self) -> Labels: ...
    def phase1(self) -> Phase1: ...
    def summary(self) -> Summary: ...
    def treatments(self) -> list[int]: ...
    def known_correlation(self) -> _Floats: ...

class Experiment:
    mean: _Floats
    deviation: _Floats
    correlation: _Floats
    shift: _Floats
    outlier_shift: _Floats
    tau: int
    history: int
    outliers: int
    runs: int
    max_length: int
    seed: int

def simulate(
    chart: Chart | None,
    options: Options,
    experiment: Experiment,
    progress: Callable[[int], object] | None,
    /,
) -> NDArray[np.uint64]: ...
