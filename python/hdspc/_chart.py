"""The control chart."""

import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self

from hdspc import _blas, _core
from hdspc._errors import InputError
from hdspc._files import replace_atomically
from hdspc._fitted import Fitted
from hdspc._inputs import Sensor, read_history, read_parameters
from hdspc._results import Diagnosis, Explanation, Floats, Phase1, Run, Signal
from hdspc._settings import detectors_in, real, to_keywords, to_options
from hdspc._summary import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAGIC = b"\x89HDSPC\r\n"


def _labels(names: tuple[Sensor, ...] | None, ids: Iterable[object] | None) -> _core.Labels:
    def text(value: object) -> str:
        return str(value).encode(errors="backslashreplace").decode()

    integer = all(isinstance(name, int) for name in names or ())
    rows = [] if ids is None else list(map(text, ids))
    return _core.Labels(list(map(text, names or ())), integer, rows)


class Chart:
    """A control chart for many sensors, with one observation at a time.

    Rows may be arrays, lists, mappings or series, and tables may be arrays or pandas, polars or
    Arrow frames. Named input is matched by name. NaN and None are missing readings. One chart may
    be used from several threads.

    Parameters
    ----------
    alpha, arl0
        The false-alarm rate, or its inverse, the in-control run length. The default is 0.005.
    limit
        "calibrated" or "empirical", or one of the paper's: "cornish-fisher", "cornish-fisher-2",
        "welch-satterthwaite" and "normal".
    transform
        "auto" maps the sensors that are far from normal to normal scores, "normal-scores" maps
        all, and "none" none.
    robust
        Whether to find and leave out the history's outliers.
    learn
        Whether rows that are in control join the baseline.
    detect
        Any of "shift" (the distance of the row), "drift" (an EWMA) and "spike" (the largest single
        deviation). Together they keep the one false-alarm rate.
    decorrelate
        Whether to whiten rows first, for faults that break a correlation.
    starts, seed
        Of the robust search.
    threads
        For fits, batch scores and simulation; all by default. Results do not depend on it.
    refresh
        Learned rows between refreshes of the traces. By default, each 10% of growth.
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        arl0: float | None = None,
        limit: str = "calibrated",
        transform: str = "auto",
        robust: bool = True,
        learn: bool = True,
        detect: str | Iterable[str] = ("shift",),
        decorrelate: bool = False,
        starts: int = 100,
        seed: int = 0,
        threads: int | None = None,
        refresh: int | None = None,
    ) -> None:
        self._options = to_options(locals())
        self._fitted: Fitted | None = None
        self._score_row: Callable[[object], float | None] = lambda row: None

    def _adopt(self, core: _core.Chart) -> Self:
        self._fitted = Fitted(core)
        self._score_row = core.score_row
        return self

    @property
    def _ready(self) -> Fitted:
        if self._fitted is None:
            raise InputError("the chart is not fitted; call fit(history) first")
        return self._fitted

    def fit(self, history: Any, *, ids: Iterable[object] | None = None) -> Self:
        """Run Phase I on an (m, p) history in time order, and return this chart.

        Fitting again re-baselines: it keeps the settings and replaces all else. `ids` label the
        history's rows in plots and reports.
        """
        values, names = read_history(history)
        if values.ndim != 2:
            raise InputError(
                f"a history is a table of rows by sensors, not of shape {values.shape}; "
                "for one sensor, use reshape(-1, 1)"
            )
        with _blas.single_threaded():
            return self._adopt(_core.Chart.fit(values, self._options, _labels(names, ids)))

    @classmethod
    def from_parameters(cls, mean: Any, covariance: Any, **keywords: Any) -> Self:
        """The chart for known parameters, which does not learn.

        `covariance` is p x p, or the p variances of independent sensors. `keywords` are those of
        `Chart`.
        """
        chart = cls(**keywords)
        means, matrix, names = read_parameters(mean, covariance)
        _blas.install()
        return chart._adopt(
            _core.Chart.from_parameters(means, matrix, chart._options, _labels(names, None))
        )

    def score_one(self, row: Any) -> float:
        """The z that `update` would give this row, or NaN if it has too few readings.

        Changes nothing. An alarm is ``z > chart.threshold``.
        """
        z = self._score_row(row)
        return z if z is not None else self.score_one(self._ready.columns.row(row))

    def score_many(self, rows: Any) -> Floats:
        """`score_one` for each row. Float64 and float32 arrays are read without a copy."""
        fitted = self._ready
        return fitted.core.score(fitted.columns.rows(rows))

    def update(self, row: Any) -> Signal:
        """Score a row, then learn it if it is in control."""
        fitted = self._ready
        verdict = fitted.core.update_row(row)
        if verdict is None:
            return self.update(fitted.columns.row(row))
        z, p_value, bits, learned, moved = verdict
        names = fitted.names(moved) if moved else ()
        return Signal(z, p_value, bits != 0, learned, detectors_in(bits), names)

    def monitor(self, rows: Any, *, diagnose: bool = False) -> Run:
        """`update` row by row. After an error or Ctrl-C the chart is as it was before the call.

        With `diagnose`, each alarm is also explained and diagnosed as it happens.
        """
        fitted = self._ready
        return fitted.monitor(fitted.columns.rows(rows), bool(diagnose))

    def explain(self, row: Any) -> Explanation:
        """Rank the sensors of one row by their contribution to its distance."""
        fitted = self._ready
        return fitted.explanation(fitted.core.explain(fitted.columns.row(row)))

    def diagnose(self, rows: Any = None, *, fdr: float = 0.05) -> Diagnosis:
        """Estimate when a change began and which sensors it moved.

        Examines `rows`, oldest first, or else the last 100 rows monitored. The change is taken to
        last to the final row. `fdr` is the expected share of sensors that are wrongly named.
        """
        fitted = self._ready
        values = None if rows is None else fitted.columns.rows(rows)
        return fitted.diagnosis(fitted.core.diagnose(values, real("fdr", fdr)))

    def standardize(self, rows: Any) -> Floats:
        """Signed deviations from the baseline in standard deviations, as rows by `sensors`."""
        fitted = self._ready
        return fitted.core.standardize(fitted.columns.rows(rows), len(fitted.sensors))

    def plot(self, run: Run | None = None, *, ids: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the control chart: the history, then `run`, whose rows `ids` label."""
        from hdspc._report import plots

        return plots.control_chart(self, run, ids=ids, ax=ax)

    def plot_contributions(self, row: Any, *, top: int = 10, ax: "Axes | None" = None) -> "Axes":
        """Draw the sensors that contribute most to one row, with their direction."""
        from hdspc._report import plots

        return plots.contributions(self, row, top=top, ax=ax)

    def plot_heatmap(
        self, rows: Any, *, top: int = 30, ids: Any = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the deviations of the sensors that moved most, by time."""
        from hdspc._report import plots

        return plots.heatmap(self, rows, top=top, ids=ids, ax=ax)

    def to_bytes(self) -> bytes:
        """The whole state, in the format of a model file."""
        return self._ready.core.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """The chart that `to_bytes` described."""
        chart = cls()
        chart.__setstate__(bytes(memoryview(data)))
        return chart

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model. If that fails or is killed, the old file stays whole."""
        data = self.to_bytes()
        with replace_atomically(path) as file:
            file.write(data)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), self.settings if self._fitted is None else self.to_bytes()

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        if isinstance(state, dict):
            Chart.__init__(self, **state)
            return
        core = _core.Chart.from_bytes(state)
        self._options = core.options()
        if self._options.learn:
            _blas.install()
        self._adopt(core)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that make an unfitted chart like this one."""
        return to_keywords(self._options if self._fitted is None else self._fitted.core.options())

    @property
    def phase1(self) -> Phase1:
        """The review of the history. It has no rows if the parameters were known."""
        return self._ready.phase1()

    @property
    def columns(self) -> tuple[Sensor, ...]:
        """Every column of the history, in the order that an unnamed row must have."""
        return self._ready.columns.names

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        """The columns that are charted, that is, not set aside."""
        return self._ready.sensors

    @property
    def threshold(self) -> float:
        """The z above which a row alarms."""
        return self._ready.threshold

    @property
    def mean(self) -> Floats:
        """For each of `sensors`. A transformed sensor's is that of its normal scores."""
        return _frozen(self._ready.core.summary().mean)

    @property
    def variance(self) -> Floats:
        """For each of `sensors`. A transformed sensor's is that of its normal scores."""
        return _frozen(self._ready.core.summary().variance)

    @property
    def trace2(self) -> float:
        """The estimate of tr(ρ²) that the limit uses."""
        return self._ready.core.summary().trace2

    @property
    def trace3(self) -> float:
        """The estimate of tr(ρ³) that the limit uses."""
        return self._ready.core.summary().trace3

    @property
    def correction(self) -> float:
        """The paper's finite-sample factor c; 1 for limits that do without it."""
        return self._ready.core.summary().correction

    @property
    def n_learned(self) -> int:
        """The rows in the baseline: those kept from the history and those learned since."""
        return self._ready.core.summary().learned

    @property
    def n_monitored(self) -> int:
        """The rows passed to `update` and `monitor` since the fit."""
        return self._ready.core.summary().monitored

    def __repr__(self) -> str:
        if self._fitted is not None:
            return describe(self._fitted)
        default = Chart().settings
        changed = (
            f"{key}={value!r}" for key, value in self.settings.items() if value != default[key]
        )
        return f"Chart({', '.join(changed)})"


def _frozen(values: Floats) -> Floats:
    values.flags.writeable = False
    return values


def load(path: str | os.PathLike[str]) -> Chart:
    """Read a model that `Chart.save` wrote."""
    with open(path, "rb") as file:
        start = file.read(len(_MAGIC))  # so that a huge file of another kind is refused at once
        data = start + file.read() if start == _MAGIC else start
    try:
        return Chart.from_bytes(data)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
