"""The work on one key, the same for a batch and a stream. Nothing here calls Spark."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pyarrow as pa

from hdspc import Chart, Fleet, InputError, Run
from hdspc._load import from_bytes
from hdspc.spark._rows import Rows
from hdspc.spark._verdicts import Verdicts

#: The sequence values kept for each key: as many rows as a diagnosis looks back.
RECENT = 100

MODELS = pa.schema(
    {
        "group": pa.string(),
        "model": pa.binary(),
        "error": pa.string(),
        "recent": pa.list_(pa.int64()),
    }
)

_AMBIGUOUS = "models has several rows for this key; keep one"
# A key that is starting is a fleet of one context.
_BY, _CONTEXT = "hdspc.spark key", "this key"


@dataclass(frozen=True)
class Job:
    """What is the same for every key: the frame's sensors, and how a key with no chart starts."""

    sensors: tuple[str, ...]
    starter: bytes | None = None

    @classmethod
    def of(cls, sensors: Sequence[str], warmup: int | None, settings: dict[str, Any]) -> Self:
        if warmup is None:
            if settings:
                raise TypeError(f"{', '.join(settings)} is for keys that start; give warmup too")
            return cls(tuple(sensors))
        empty = Fleet.from_columns(sensors, by=_BY, warmup=warmup, **{"threads": 1} | settings)
        return cls(tuple(sensors), empty.to_bytes())

    def named(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.sensors, values.T, strict=True))


@dataclass
class Tracker:
    """One key's chart, or why it has none, and its last sequence values in rising order.

    With neither a model nor an error, the key is unknown. With both, it is starting.
    """

    model: bytes | None = None
    error: str | None = None
    recent: list[int] = field(default_factory=list)

    @classmethod
    def fit(cls, history: Rows, job: Job, settings: dict[str, Any]) -> Self:
        if "null_key" in history.faults:
            return cls(error=f"{len(history.faults)} history rows have this null key; fill it in")
        if nulls := history.faults.count("null_sequence"):
            return cls(
                error=f"{nulls} history rows have no sequence value; fill it in or drop them"
            )
        if repeats := len(history.positions) - len(set(history.positions)):
            return cls(error=f"{repeats} history rows repeat a sequence value; keep one of each")
        try:
            model = Chart(**settings).fit(job.named(history.values)).to_bytes()
        except InputError as error:
            return cls(error=str(error))
        return cls(model, None, history.positions[-RECENT:])

    @classmethod
    def from_models(cls, models: Sequence[dict[str, Any]]) -> Self:
        """From this key's rows of `MODELS`."""
        if len(models) != 1:
            return cls.ambiguous() if models else cls()
        (row,) = models
        if row["model"] is None:
            return cls(error=row["error"] or "the model of this key is null")
        return cls(row["model"], row["error"], row["recent"])

    @classmethod
    def ambiguous(cls) -> Self:
        return cls(error=_AMBIGUOUS)

    def monitor(
        self, rows: Rows, job: Job, verdicts: Verdicts, start: int = 0
    ) -> Chart | Fleet | None:
        """Run the rows that are new through the chart, and return it for `keep`, if any were.

        All rows get their verdict, from row `start` of `verdicts`.
        """
        data = self.model
        if data is None and self.error != _AMBIGUOUS:
            data = job.starter
        refused = self._refuse(rows, charted=data is not None)
        for i, status in refused.items():
            verdicts.set(start + i, status=status)
        new: Sequence[int] = range(start, start + len(rows))
        values, positions = rows.values, rows.positions
        if refused:
            taken = [i for i in range(len(rows)) if i not in refused]
            new, values = [new[i] for i in taken], values[taken]
            positions = [positions[i] for i in taken]
        error = self.error
        if new and data is not None:
            try:
                model: Chart | Fleet = from_bytes(data)
                before, run = model.n_monitored, _run(model, values, job)
            except InputError as refusal:
                error = str(refusal)
            else:
                earlier, known = len(self.recent), self.recent + positions

                def position(row: int) -> int | None:
                    return known[earlier + row] if -earlier <= row < len(new) else None

                verdicts.add(new, run, position, before)
                self.recent = known[-RECENT:]
                return model
        for row in new:
            verdicts.set(row, status="unknown_key" if error is None else "error", error=error)
        return None

    def keep(self, model: Chart | Fleet) -> None:
        """Take on what `monitor` returned."""
        if isinstance(model, Fleet) and _CONTEXT in model:
            model = model[_CONTEXT]
        self.model = model.to_bytes()
        self.error = model.contexts[_CONTEXT].reason if isinstance(model, Fleet) else None

    def _refuse(self, rows: Rows, *, charted: bool) -> dict[int, str]:
        """By row, the status that keeps it from the chart."""
        refused = {i: fault for i, fault in enumerate(rows.faults) if fault}
        if not charted:
            return refused
        newest = self.recent[-1] if self.recent else None
        for i, position in enumerate(rows.positions):
            if i in refused:
                continue
            if newest is None or position > newest:
                newest = position
            else:
                refused[i] = "repeated" if position == newest or position in self.recent else "late"
        return refused


def _run(model: Chart | Fleet, values: Any, job: Job) -> Run:
    rows = values if model.columns == job.sensors else job.named(values)
    if isinstance(model, Chart):
        return model.monitor(rows, diagnose=True)
    if model.by != (_BY,):
        raise InputError("the model of this key is a fleet; give each of its charts a row")
    return model.monitor(rows, contexts={_BY: [_CONTEXT] * len(values)}, diagnose=True)


def to_table(trackers: Sequence[tuple[str, Tracker]]) -> pa.Table:
    """Rows of `MODELS`, from each one's group and tracker."""
    return pa.Table.from_pylist([{"group": g} | vars(tracker) for g, tracker in trackers], MODELS)
