"""What a report remembers of a stream: every count, and a bounded number of details."""

import heapq
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdspc._inputs import Sensor
from hdspc._report.series import Deviations, Scores
from hdspc._report.text import visible
from hdspc._results import Floats, Run

FIRST, HIGHEST, LATEST = 300, 100, 100  # the alarms that are kept
LISTED = 100  # notes and unscored rows
_TOP, _DIAGNOSED = 3, 5  # the sensors kept for an alarm
WINDOW = 100  # the rows that a diagnosis looks back over


class Move(NamedTuple):
    sensor: Sensor
    size: float  # signed, in standard deviations
    change: float | None = None  # in the sensor's own units


@dataclass(frozen=True)
class Alarm:
    row: int
    id: str
    z: float
    fired: tuple[str, ...]
    top: tuple[Move, ...]
    onset: str | None  # None if the change began before the first row of the report
    length: int
    diagnosed: tuple[Move, ...]
    n_diagnosed: int


class RunLog:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self.scores, self.deviations = Scores(), Deviations(sensors)
        self.rows = self.n_alarms = self.n_learned = self.n_unscored = self.n_notes = 0
        self.first_id = ""
        self.recent_ids: deque[str] = deque(maxlen=WINDOW)
        self.fired: Counter[str] = Counter()
        self.led: Counter[Sensor] = Counter()  # the alarms that each sensor was behind
        self.led_up: Counter[Sensor] = Counter()
        self.moved: Counter[Sensor] = Counter()
        self.first_moved: dict[Sensor, str] = {}
        self.unscored: list[str] = []
        self.notes: list[str] = []
        self._first: list[Alarm] = []
        self._highest: list[tuple[float, int, Alarm]] = []
        self._latest: deque[Alarm] = deque(maxlen=LATEST)

    def note(self, text: str) -> None:
        self.n_notes += 1
        if len(self.notes) < LISTED:
            self.notes.append(visible(text, 1000))

    def add(self, run: Run, deviations: Floats, ids: Sequence[object]) -> None:
        self.scores.add(run, ids)
        self.deviations.add(deviations, ids)
        for i in np.flatnonzero(run.alarm).tolist():
            self._keep(self._alarm(run, i, ids))
        for i, sensors in sorted(run.moved.items()):
            self.moved.update(sensors)
            for sensor in sensors:
                self.first_moved.setdefault(sensor, visible(ids[i]))
        unscored = np.flatnonzero(~run.scored).tolist()
        self.unscored += [visible(ids[i]) for i in unscored[: LISTED - len(self.unscored)]]
        self.n_unscored += len(unscored)
        self.n_learned += int(run.learned.sum())
        if ids and not self.rows:
            self.first_id = visible(ids[0])
        self.recent_ids.extend(map(visible, ids[-WINDOW:]))
        self.rows += len(run)

    def _alarm(self, run: Run, i: int, ids: Sequence[object]) -> Alarm:
        top, found = run.explanations[i], run.diagnoses[i]
        start = i + 1 - found.length  # negative if in an earlier batch
        if start >= 0:
            onset: str | None = visible(ids[start])
        else:
            onset = self.recent_ids[start] if -start <= len(self.recent_ids) else None
        return Alarm(
            row=self.rows + i,
            id=visible(ids[i]),
            z=float(run.z[i]),
            fired=tuple(name for name, where in run.fired.items() if where[i]),
            top=tuple(map(Move, top.sensors[:_TOP], top.deviations)),
            onset=onset,
            length=found.length,
            diagnosed=tuple(map(Move, found.sensors[:_DIAGNOSED], found.shifts, found.changes)),
            n_diagnosed=len(found.sensors),
        )

    def _keep(self, alarm: Alarm) -> None:
        self.n_alarms += 1
        self.fired.update(alarm.fired)
        # One row says little about a drift.
        moves = alarm.diagnosed if "drift" in alarm.fired else alarm.top
        largest = max((abs(move.size) for move in moves), default=0.0)
        behind = [move for move in moves if abs(move.size) >= largest / 2]
        self.led.update(move.sensor for move in behind)
        self.led_up.update(move.sensor for move in behind if move.size > 0)
        if len(self._first) < FIRST:
            self._first.append(alarm)
            return
        if len(self._latest) == LATEST:
            leaving = self._latest[0]
            push = heapq.heappush if len(self._highest) < HIGHEST else heapq.heappushpop
            push(self._highest, (leaving.z, -leaving.row, leaving))
        self._latest.append(alarm)

    @property
    def alarms(self) -> list[Alarm]:
        """In time order: the first, the highest of those between, and the latest."""
        between = sorted((alarm for *_, alarm in self._highest), key=lambda alarm: alarm.row)
        return [*self._first, *between, *self._latest]
