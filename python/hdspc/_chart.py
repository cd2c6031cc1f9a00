"""The control chart."""

import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self

from hdspc import _blas, _core
from hdspc._errors import InputError
from hdspc._files import replace_atomically
from hdspc._fitted import Fitted
from hdspc._inputs import Matrix, Sensor, read_history, read_parameters
from hdspc._results import (
    Diagnosis,
    Event,
    Explanation,
    Floats,
    Phase1,
    Run,
    Sensitivity,
    Signal,
    UsualRange,
)
from hdspc._settings import real, to_keywords, to_options
from hdspc._summary import describe
from hdspc._verdicts import make_diagnosis, make_event, make_explanation, make_signal
from hdspc._words import listing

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
    auto
        Whether to choose `limit`, `detect`, `decorrelate`, `forecast` and `events` from the
        history, where they are not given. Use it for a line in time order. `phase1.choices` says
        what was chosen and why.
    limit
        "calibrated" (the default), "replayed" or "empirical", or one of the paper's:
        "cornish-fisher", "cornish-fisher-2", "welch-satterthwaite" and "normal".
    transform
        "auto" maps the sensors that are far from normal to normal scores, "normal-scores" maps
        all, and "none" none.
    robust
        Whether to find and leave out the history's outliers.
    learn
        Whether rows that are in control join the baseline.
    detect
        Any of "shift" (the distance of the row, and the default), "drift" (an EWMA), "spike" (the
        largest single deviation), "step" (a lasting change of level), "noise" (a rise in variance)
        and "health" (stuck, blank or out of range). Together they keep the one false-alarm rate.
    forecast
        Whether to chart the errors of a forecast for the sensors that earlier rows predict, and to
        set counters aside.
    events
        Whether a lasting change alarms once and then stays open, as an `Event`.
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
        limit: str | None = None,
        transform: str = "auto",
        robust: bool = True,
        learn: bool = True,
        detect: str | Iterable[str] | None = None,
        decorrelate: bool | None = None,
        starts: int = 100,
        seed: int = 0,
        threads: int | None = None,
        refresh: int | None = None,
        auto: bool = False,
        forecast: bool | None = None,
        events: bool | None = None,
    ) -> None:
        self._options = to_options(locals())
        self._fitted: Fitted | None = None
        #: Text by key, which is saved in the model. `fit` replaces it.
        self.metadata: dict[str, str] = {}
        self._score_row: Callable[[object], float | None] = lambda row: None

    def _adopt(self, core: _core.Chart) -> Self:
        self._fitted = Fitted(core)
        self.metadata = core.metadata()
        columns = self._fitted.columns
        self._score_row = core.score_row
        if columns.cut_off is not None:  # a plain row of summaries must be checked too
            self._score_row = lambda row: core.score_row(columns.row(row))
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
        metadata: dict[str, str] = {}
        if hasattr(type(history), "__hdspc_history__"):
            history, own_ids, metadata = history.__hdspc_history__()
            ids = own_ids if ids is None else ids
        values, names = read_history(history)
        if values.ndim != 2:
            raise InputError(
                f"a history is a table of rows by sensors, not of shape {values.shape}; "
                "for one sensor, use reshape(-1, 1)"
            )
        with _blas.single_threaded():
            self._adopt(_core.Chart.fit(values, self._options, _labels(names, ids)))
        self.metadata = dict(metadata)
        return self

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

    def _rows(self, rows: Any) -> Matrix:
        if "summarize" in self.metadata:
            from hdspc._summaries import as_wafers

            rows = as_wafers(self, rows)
        return self._ready.columns.rows(rows)

    def score_many(self, rows: Any) -> Floats:
        """`score_one` for each row. Float64 and float32 arrays are read without a copy."""
        fitted = self._ready
        return fitted.core.score(self._rows(rows))

    def update(self, row: Any) -> Signal:
        """Score a row, then learn it if it is in control."""
        fitted = self._ready
        columns = fitted.columns
        verdict = fitted.core.update_row(row if columns.cut_off is None else columns.row(row))
        return (
            self.update(columns.row(row))
            if verdict is None
            else make_signal(verdict, columns.names)
        )

    def monitor(self, rows: Any, *, diagnose: bool = False) -> Run:
        """`update` row by row. After an error or Ctrl-C the chart is as it was before the call.

        With `diagnose`, each alarm is also explained and diagnosed as it happens.
        """
        fitted = self._ready
        return fitted.monitor(self._rows(rows), bool(diagnose))

    def reset(self, sensors: Sensor | Iterable[Sensor] | None = None) -> tuple[Event, ...]:
        """Learn the levels again from the next rows: after maintenance, or to accept a change.

        Spreads, transforms and correlations are kept. A sensor's first three readings only start
        its level, so after a reset of all sensors three rows are unscored. The limit allows for
        how few rows a level rests on.

        Parameters
        ----------
        sensors
            One name or several. By default, all.

        Returns
        -------
        tuple of Event
            Those that this ends.
        """
        fitted, places = self._ready, None
        if sensors is not None:
            many = isinstance(sensors, Iterable) and not isinstance(sensors, str)
            wanted = list(sensors) if many else [sensors]  # type: ignore[arg-type]
            place = {str(name): j for j, name in enumerate(self.columns)}
            if unknown := [name for name in wanted if str(name) not in place]:
                raise InputError(f"the chart has no such sensors to reset: {listing(unknown)}")
            places = [place[str(name)] for name in wanted]
        return tuple(make_event(raw, self.columns) for raw in fitted.core.reset(places))

    def sensitivity(self) -> Sensitivity:
        """By sensor, the least lone deviation that alarms, in σ and in its own units."""
        return self._ready.sensitivity()

    def usual_range(self) -> UsualRange:
        """What each column is expected to read in the next row, in its own units."""
        raw = self._ready.core.usual_range()
        return UsualRange(self.columns, raw.low, raw.centre, raw.high)

    def explain(self, row: Any) -> Explanation:
        """Rank the sensors of one row by their contribution to its distance."""
        fitted = self._ready
        return make_explanation(fitted.core.explain(fitted.columns.row(row)), self.columns)

    def diagnose(self, rows: Any = None, *, fdr: float = 0.05) -> Diagnosis:
        """Estimate when a change began and which sensors it moved.

        Examines `rows`, oldest first, or else the last 100 rows monitored. The change is taken to
        last to the final row. `fdr` is the expected share of sensors that are wrongly named.
        """
        fitted = self._ready
        values = None if rows is None else fitted.columns.rows(rows)
        return make_diagnosis(fitted.core.diagnose(values, real("fdr", fdr)), self.columns)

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
        core, metadata = self._ready.core, dict(self.metadata)
        if not all(isinstance(text, str) for pair in metadata.items() for text in pair):
            raise TypeError("the keys and values of metadata must be text")
        if metadata != core.metadata():
            core.set_metadata(metadata)
        return core.to_bytes()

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
        """The keywords that make an unfitted chart like this one. None is left to `auto`."""
        return to_keywords(self._options if self._fitted is None else self._fitted.core.options())

    @property
    def phase1(self) -> Phase1:
        """The review of the history. It has no rows if the parameters were known."""
        return self._ready.phase1()

    @property
    def events(self) -> tuple[Event, ...]:
        """The events that are open."""
        return tuple(make_event(raw, self.columns) for raw in self._ready.core.open_events())

    @property
    def resets(self) -> tuple[int, ...]:
        """For each of the last 1000 resets, the number of the row that followed it."""
        return tuple(self._ready.core.resets())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What monitoring has shown to be wrong with the model, such as that a new fit is due."""
        return self._ready.warnings()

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
        """For each of `sensors`. Of the normal scores or forecast errors, where it has those."""
        return _frozen(self._ready.core.summary().mean)

    @property
    def variance(self) -> Floats:
        """For each of `sensors`. Of the normal scores or forecast errors, where it has those."""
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
        return self._ready.core.monitored()

    def __repr__(self) -> str:
        if self._fitted is not None:
            return describe(self._fitted)
        default = Chart(auto=self._options.automatic).settings | {"auto": False}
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
