"""The summary of a monitoring run, in bounded memory."""

from collections import Counter
from collections.abc import Iterator, Sequence

from hdspc import Run
from hdspc._cli.labels import signed
from hdspc._words import count, some

_ALARMS_SHOWN = 5


class Tally:
    def __init__(self) -> None:
        self.rows = self.alarms = self.learned = self.unscored = self.bad = 0
        self._first_alarms: list[str] = []
        self._moved: Counter[object] = Counter()

    def add(self, labels: Sequence[str], run: Run) -> None:
        self.rows += len(run)
        self.alarms += int(run.alarm.sum())
        self.learned += int(run.learned.sum())
        self.unscored += int((~run.scored).sum())
        for sensors in run.moved.values():
            self._moved.update(sensors)
        for i in sorted(run.explanations)[: _ALARMS_SHOWN - len(self._first_alarms)]:
            top = run.explanations[i]
            names = some(signed(top.sensors[:3], top.deviations))
            self._first_alarms.append(f"  alarm at {labels[i]}: z = {run.z[i]:.3g}; {names}")

    def lines(self, alpha: float) -> Iterator[str]:
        chance = alpha * (self.rows - self.unscored)
        yield (
            f"{count(self.rows + self.bad, 'row')}: {count(self.alarms, 'alarm')} "
            f"({chance:,.1f} expected by chance), {self.learned:,} learned"
        )
        yield from self._first_alarms
        if self.alarms > _ALARMS_SHOWN:
            yield f"  and {self.alarms - _ALARMS_SHOWN:,} more"
        if self.unscored:
            yield f"warning: {count(self.unscored, 'row')} unscored, with too few readings"
        if self.bad:
            yield f"warning: {count(self.bad, 'bad row')} not scored"
        if self._moved:
            moved = [f"{name} ({count(n, 'row')})" for name, n in self._moved.most_common()]
            yield f"warning: sensors that were set aside as constant have moved: {some(moved)}"
