"""The summary of a monitoring run, in bounded memory."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hdspc import Run
from hdspc._cli.labels import RowNames, sensor_label, signed
from hdspc._cli.verdicts import Status, Verdicts
from hdspc._words import count, some

_ALARMS_SHOWN = 5


class Tally:
    """`rows` counts those that reached the chart; `seen` and `bad` count the others."""

    def __init__(self) -> None:
        self.rows = self.seen = self.bad = 0
        self._learned = self._forgotten_status = 0
        self._new, self._old = np.zeros((2, len(Status)), np.int64)  # rows by status
        self._first_alarms: list[str] = []
        self._moved: Counter[object] = Counter()

    def add(self, run: Run, verdicts: Verdicts, names: RowNames) -> None:
        self.rows += len(run)
        self._learned += int(run.learned.sum())
        self._new += np.bincount(verdicts.status, minlength=len(Status))
        for sensors in run.moved.values():
            self._moved.update(sensors)
        for i in sorted(run.explanations)[: _ALARMS_SHOWN - len(self._first_alarms)]:
            top = run.explanations[i]
            largest = some(signed(map(sensor_label, top.sensors[:3]), top.deviations))
            self._first_alarms.append(
                f"  alarm at {names[names.start + i]}: z = {run.z[i]:.3g}; {largest}"
            )

    def add_seen(self, verdicts: Verdicts, forgotten_status: int) -> None:
        self.seen += len(verdicts.z)
        self._old += np.bincount(verdicts.status, minlength=len(Status))
        if self._old[Status.SEEN]:
            self._forgotten_status = forgotten_status

    @property
    def exit_status(self) -> int:
        """For ``--fail-on-alarm``. A row that was seen before counts as it did then."""
        rows = self._new + self._old
        if rows[Status.ALARM] or rows[Status.EVENT] or self._forgotten_status == 1:
            return 1
        unscored = rows[[Status.UNSCORED, Status.STARTING, Status.CUT_OFF]].any()
        return 2 if unscored or self.bad or self._forgotten_status else 0

    def about_seen(self) -> str:
        old = self._old
        text = f"{count(self.seen, 'row')} already seen by this model, and not learned again"
        text += f"; {old[Status.ALARM] + old[Status.EVENT]:,} had alarmed or been in an event"
        if old[Status.SEEN]:
            alarmed = ", which held an alarm" if self._forgotten_status == 1 else ""
            text += f"; {old[Status.SEEN]:,} are the forgotten start of a long input{alarmed}"
        return text

    def lines(self, alpha: float) -> Iterator[str]:
        new = self._new
        alarms, unscored = new[Status.ALARM], new[Status.UNSCORED]
        chance = alpha * (self.rows - unscored)
        yield (
            f"{count(self.rows + self.bad, 'new row' if self.seen else 'row')}: "
            f"{count(alarms, 'alarm')} ({chance:,.1f} expected by chance), "
            f"{self._learned:,} learned"
        )
        yield from self._first_alarms
        if alarms > _ALARMS_SHOWN:
            yield f"  and {alarms - _ALARMS_SHOWN:,} more"
        if self.seen:
            yield f"warning: {self.about_seen()}. --again takes them as new"
        if unscored:
            yield f"warning: {count(unscored, 'row')} unscored, with too few readings"
        if self.bad:
            yield f"warning: {count(self.bad, 'bad row')} not scored"
        if self._moved:
            moved = [f"{name} ({count(n, 'row')})" for name, n in self._moved.most_common()]
            yield f"warning: sensors that were set aside as constant have moved: {some(moved)}"
