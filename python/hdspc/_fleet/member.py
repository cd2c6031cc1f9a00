"""One context of a fleet: its chart, or the rows that it has collected towards one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hdspc._chart import Chart
from hdspc._core.fleet import RowNumbers
from hdspc._errors import InputError
from hdspc._fleet.compare import profile
from hdspc._fleet.routing import Key
from hdspc._inputs import Matrix, Sensor
from hdspc._results import Floats
from hdspc._words import count

_RESETS_KEPT = 1000


class ContextState(NamedTuple):
    """Where one context of a fleet stands.

    Attributes
    ----------
    status
        "charted", or "starting" while it collects a history.
    rows
        Those of its history, so far.
    reason
        Why it has no chart yet, or None.
    resets
        For its last resets through the fleet, the number of the fleet's row that followed.
    """

    status: str
    rows: int
    reason: str | None
    resets: tuple[int, ...]


@dataclass(frozen=True)
class Plan:
    """What is the same for every context."""

    settings: dict[str, Any]
    columns: tuple[Sensor, ...]
    warmup: int


@dataclass(frozen=True, slots=True)
class Member:
    """Only the chart and its row numbers change in place."""

    chart: Chart | None = None
    rows: Floats = field(default_factory=lambda: np.empty(0))
    failure: str = ""
    profile: Floats = field(default_factory=lambda: np.empty(0))
    numbers: RowNumbers = field(default_factory=RowNumbers)
    resets: tuple[int, ...] = ()

    @classmethod
    def fit(cls, plan: Plan, rows: Matrix, ids: Sequence[object] | None = None) -> Self:
        """If that fails, the context goes on collecting, and tries again when half is new."""
        try:
            named = dict(zip(plan.columns, rows.T, strict=True))
            return cls(Chart(**plan.settings).fit(named, ids=ids), profile=profile(rows))
        except InputError as error:
            kept = rows[has_readings(rows)]
            if len(kept) >= plan.warmup:
                kept = kept[-(plan.warmup // 2) :]
            return cls(rows=kept.astype(np.float64), failure=str(error))

    def collect(self, plan: Plan, rows: Matrix) -> tuple["Member", int]:
        """The context after these rows, and how many it took before it had a chart."""
        member, taken = self, 0
        usable = np.flatnonzero(has_readings(rows))
        while member.chart is None and len(usable):
            wanted = plan.warmup - len(member.rows)
            new, usable = usable[:wanted], usable[wanted:]
            held = np.concatenate([member.rows.reshape(-1, rows.shape[1]), rows[new]])
            member = self.fit(plan, held) if len(new) == wanted else replace(member, rows=held)
            taken = int(new[-1]) + 1
        return member, len(rows) if member.chart is None else taken

    def after_reset(self, row: int) -> Self:
        return replace(self, resets=(*self.resets, row)[-_RESETS_KEPT:])

    def state(self, plan: Plan) -> ContextState:
        if self.chart is not None:
            return ContextState(
                "charted", len(self.chart._ready.core.phase1().z), None, self.resets
            )
        reason = f"it has {len(self.rows):,} of the {count(plan.warmup, 'row')} for its chart"
        if self.failure:
            reason += f"; its last fit failed: {self.failure}"
        return ContextState("starting", len(self.rows), reason, self.resets)

    def saved(self, key: Key) -> tuple[Any, ...]:
        chart = b"" if self.chart is None else self.chart.to_bytes()
        return key, chart, self.failure, self.rows, self.profile, self.numbers, self.resets

    @classmethod
    def restore(cls, saved: tuple[Any, ...], columns: tuple[Sensor, ...]) -> tuple[Key, Self]:
        key, model, failure, rows, levels, numbers, resets = saved
        if not model:
            return tuple(key), cls(None, rows.reshape(-1, len(columns)), failure)
        chart = Chart.from_bytes(model)
        if chart.columns != columns:
            raise InputError("the model is damaged: a context's chart has other columns")
        levels = levels.reshape(3, -1)
        return tuple(key), cls(chart, profile=levels, numbers=numbers, resets=tuple(resets))


def has_readings(rows: Matrix) -> Any:
    return ~np.isnan(rows).all(axis=1)
