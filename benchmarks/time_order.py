"""How quiet `Chart(auto=True)` is on healthy lines in time order, and how loud on sick ones.

A fault is "named" when an event that is found, or joined, within the rows allowed names the sensors
that moved. A row counts against a chart, or for it, when it is not `ok`.
"""

import argparse
import ast
import copy
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import detection
import lines
import study
from hdspc import Chart, Run
from processes import Floats, Process, normal
from secom import read as read_secom

#: Makes an unfitted chart. It takes the keywords of `Chart`.
Maker: TypeAlias = Callable[..., Chart]
Rng: TypeAlias = np.random.Generator
Table: TypeAlias = Iterator[list[object]]

AUTO: Maker = partial(Chart, auto=True)


class Quiet(NamedTuple):
    """What a chart made of healthy rows."""

    events: int
    rows: int
    ok: int
    alpha: float
    causes: Counter[str]

    @property
    def rate(self) -> float:
        """Events a row, in multiples of α."""
        return self.events / self.rows / self.alpha

    @property
    def share_ok(self) -> float:
        return self.ok / self.rows

    def cells(self) -> list[object]:
        causes = ", ".join(f"{n} {cause}" for cause, n in self.causes.most_common(4))
        return [f"{self.events} ({self.rate:.2f} α)", f"{self.share_ok:.1%}", causes]


class Named(NamedTuple):
    """What the events said of one fault, or the mean of that over several."""

    every: float  # sensor that moved was named
    some: float
    together: float  # one new event named them all
    wrong: float  # sensors named that did not move

    def cells(self) -> list[object]:
        return [*(f"{share:.0%}" for share in self[:3]), f"{self.wrong:.2f}"]


QUIET_COLUMNS = ["events", "rows ok", "commonest causes"]
NAMED_COLUMNS = ["all named", "one or more", "all by one new event", "wrong names"]


def quiet(chart: Chart, *runs: Run) -> Quiet:
    """Totals over runs of `chart` or of charts like it. No event may span two of the runs."""
    causes = Counter(event.cause for run in runs for event in run.events)
    ok = np.concatenate([run.ok for run in runs])
    return Quiet(causes.total(), len(ok), int(ok.sum()), chart.settings["alpha"], causes)


def naming(chart: Chart, rows: Floats, moved: Iterable[int]) -> Named:
    """Monitor the first rows of a fault in the sensors `moved`, on a copy of the chart."""
    before = {event.number: set(event.sensors) for event in chart.events}
    events = copy.copy(chart).monitor(rows).events
    named = {s for e in events for s in e.sensors if s not in before.get(e.number, ())}
    moved = set(moved)
    together = any(moved <= set(e.sensors) for e in events if e.number not in before)
    return Named(moved <= named, bool(moved & named), together, len(named - moved))


def mean_of(trials: list[Named]) -> Named:
    return Named(*np.mean(trials, axis=0))


def stepped(rng: Rng, rows: Floats, among: Any, count: int, sizes: Any) -> tuple[Floats, list[int]]:
    """A copy of the rows in which `count` sensors drawn from `among` step, each up or down."""
    moved = rng.choice(among, count, replace=False)
    steps = np.zeros(rows.shape[1])
    steps[moved] = rng.choice([-1, 1], count)
    return rows + steps * sizes, moved.tolist()


def places(chart: Chart, rows: Floats, starts: Iterable[int]) -> Iterator[Floats]:
    """Monitor up to each start in turn, and give the ten rows that come next."""
    done = 0
    for start in sorted(starts):
        chart.monitor(rows[done:start])
        done = start
        yield rows[start : start + 10]


def generated_line(
    line: Process, runs: int, seed: int = 0, make: Maker = AUTO, *, p: int = 100, m: int = 300
) -> tuple[Quiet, Named]:
    """2000 healthy rows a run, and ten times in their last quarter, five sensors by 4 σ."""
    healthy, trials = [], []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        history, rows = np.split(line(rng, m + 2000, p), [m])
        chart = make().fit(history)
        healthy.append(copy.copy(chart).monitor(rows))
        for ahead in places(chart, rows, rng.integers(1500, 1990, 10)):
            trials.append(naming(chart, *stepped(rng, ahead, p, 5, 4.0)))
    return quiet(chart, *healthy), mean_of(trials)


# Each of the following draws a history of 300 rows, 100 good rows and then a fault, and says
# whether the chart did right.
HISTORY, ONSET = 300, 400


def _up_to_the_fault(make: Maker, x: Floats) -> Chart:
    chart = make().fit(x[:HISTORY])
    chart.monitor(x[HISTORY:ONSET])
    return chart


def _events_of(run: Run, sensors: Iterable[int]) -> list[Any]:
    """The events that name any of these sensors and were not found before the fault."""
    late = (event for event in run.events if event.found >= ONSET - HISTORY)
    return [event for event in late if not set(event.sensors).isdisjoint(sensors)]


def step_on_a_walk(rng: Rng, make: Maker) -> bool:
    """Five sensors of a walk step by 4 σ: in 100 rows one event names them, and no other does"""
    x = lines.walk()(rng, ONSET + 100, 100)
    x[ONSET:, :5] += 4
    events = _events_of(_up_to_the_fault(make, x).monitor(x[ONSET:]), range(5))
    return len(events) == 1 and set(events[0].sensors) >= set(range(5))


def overlapping_steps(rng: Rng, make: Maker) -> bool:
    """A 12 σ step of 200 rows, and a second meanwhile: two events, the first closed in 20 rows"""
    x = rng.standard_normal((ONSET + 220, 50))
    x[ONSET : ONSET + 200, 0] += 12
    x[ONSET + 100 :, 1] += 12
    run = _up_to_the_fault(make, x).monitor(x[ONSET:])
    first, second = _events_of(run, [0]), _events_of(run, [1])
    if len(first) != 1 or len(second) != 1 or first[0].end is None:
        return False
    return first[0].end >= ONSET - HISTORY + 200 and second[0].end is None


def frozen_feed(rng: Rng, make: Maker) -> bool:
    """The whole feed freezes: a health event within 5 rows"""
    x = rng.standard_normal((ONSET + 5, 50))
    x[ONSET:] = x[ONSET - 1]
    run = _up_to_the_fault(make, x).monitor(x[ONSET:])
    return any(e.found >= ONSET - HISTORY and "health" in e.detectors for e in run.events)


def stuck_sensor(rng: Rng, make: Maker) -> bool:
    """One sensor sticks near its mean: named within 15 rows"""
    x = rng.standard_normal((ONSET + 15, 50))
    x[ONSET:, 0] = 0.1
    return bool(naming(_up_to_the_fault(make, x), x[ONSET:], [0]).every)


def blank_sensors(rng: Rng, make: Maker) -> bool:
    """35 of 50 sensors go blank: all named within 10 rows"""
    x = rng.standard_normal((ONSET + 10, 50))
    x[ONSET:, :35] = np.nan
    return bool(naming(_up_to_the_fault(make, x), x[ONSET:], range(35)).every)


def _alarms_at_once(rng: Rng, make: Maker, usual: Any, reading: float) -> bool:
    x = rng.standard_normal((ONSET + 1, 50))
    x[:ONSET, 0], x[ONSET, 0] = usual, reading
    signal = _up_to_the_fault(make, x).update(x[ONSET])
    return signal.alarm and not signal.ok


def set_point(rng: Rng, make: Maker) -> bool:
    """A set point goes from 500 to 0: an alarm on that row"""
    return _alarms_at_once(rng, make, 500, 0)


def particle_burst(rng: Rng, make: Maker) -> bool:
    """A count that is nearly always 0 reads 5000: an alarm on that row"""
    return _alarms_at_once(rng, make, lines.particles(rng, ONSET), 5000)


def more_noise(rng: Rng, make: Maker) -> bool:
    """One σ among 50 triples: named within 20 rows"""
    x = rng.standard_normal((ONSET + 20, 50))
    x[ONSET:, 0] *= 3
    return bool(naming(_up_to_the_fault(make, x), x[ONSET:], [0]).every)


def slow_ramp(rng: Rng, make: Maker) -> bool:
    """One AR(0.5) sensor ramps by 0.02 σ a row: named within 300 rows"""
    x = lines.autoregressive(0.5)(rng, ONSET + 300, 50)
    x[ONSET:, 0] += 0.02 * np.arange(300)
    return bool(naming(_up_to_the_fault(make, x), x[ONSET:], [0]).every)


FAULTS = (
    *(step_on_a_walk, overlapping_steps, frozen_feed, stuck_sensor, blank_sensors),
    *(set_point, particle_burst, more_noise, slow_ramp),
)


def share_right(
    fault: Callable[[Rng, Maker], bool], runs: int, seed: int = 0, make: Maker = AUTO
) -> float:
    return float(np.mean([fault(np.random.default_rng([seed, k]), make) for k in range(runs)]))


def _blank_at_random(rng: Rng, n: int) -> Floats:
    return np.where(rng.random(n) < 0.4, np.nan, rng.standard_normal(n))


def _blank_by_lot(rng: Rng, n: int) -> Floats:
    return np.where(np.repeat(rng.random(n) < 0.3, 10)[:n], np.nan, rng.standard_normal(n))


#: Healthy sensors that look sick.
ODD_SENSORS: dict[str, Callable[[Rng, int], Floats]] = {
    "an hours counter": lines.hours,
    "wear that resets": lines.wear,
    "a gauge in steps of 2 σ": lambda rng, n: np.round(rng.normal(rng.random(), 0.5, n)),
    "a reading held for 5 rows": lambda rng, n: np.repeat(rng.standard_normal(n), 5)[:n],
    "blank on 40% of rows": _blank_at_random,
    "blank in 30% of lots of 10": _blank_by_lot,
    "a rare count": lines.particles,
}


def odd_sensor(
    draw: Callable[[Rng, int], Floats], runs: int, seed: int = 0, make: Maker = AUTO
) -> tuple[Quiet, int, float]:
    """One odd sensor among 100, for 1000 rows a run.

    Also returns the events that name it, and the share of fits whose choices name it.
    """
    healthy, told, name = [], [], "odd_sensor"
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        x = rng.standard_normal((HISTORY + 1000, 100))
        x[:, 0] = draw(rng, len(x))
        names = [name, *(f"s{j}" for j in range(1, 100))]
        chart = make().fit(dict(zip(names, x[:HISTORY].T, strict=True)))
        told.append(name in repr(chart.phase1.choices) or name in chart.phase1.set_aside)
        healthy.append(chart.monitor(x[HISTORY:]))
    blamed = sum(name in event.sensors for run in healthy for event in run.events)
    return quiet(chart, *healthy), blamed, float(np.mean(told))


def run_length(chart: Chart, rng: Rng, shift: Floats | None) -> int:
    """Rows to the first alarm of a copy of the chart. A shift comes after 50 good rows."""
    chart, draw, length = copy.copy(chart), normal(0.5), 0
    if shift is not None:
        chart.monitor(draw(rng, detection.TAU, detection.P))
    while length < 100_000:
        rows = draw(rng, 16 + length // 2, detection.P)
        alarm = chart.monitor(rows if shift is None else rows + shift).alarm
        if alarm.any():
            return length + int(alarm.argmax()) + 1
        length += len(rows)
    return length


def delays(runs: int, seed: int = 0, make: Maker = AUTO, streams: int = 10) -> Floats:
    """Mean run lengths by history: in control, then for each of `detection.FAULTS`.

    One seed gives every chart the same rows, so that their ratio is precise after few runs.
    """
    shifts = [None, *(detection.shift_of(*fault) for fault in detection.FAULTS)]
    lengths = np.empty((runs, len(shifts), streams))
    for run in range(runs):
        history = normal(0.5)(np.random.default_rng([seed, run]), detection.M, detection.P)
        chart = make(starts=10).fit(history)
        for k, stream in np.ndindex(lengths.shape[1:]):
            rng = np.random.default_rng([seed, run, k, stream + 1])
            lengths[run, k, stream] = run_length(chart, rng, shifts[k])
    return lengths.mean(axis=2)


def secom(
    data: Path | None, trials: int, seed: int = 0, make: Maker = AUTO
) -> tuple[Quiet, Named, Named]:
    """The wafers after the first 800, then steps of 10 robust σ in one sensor and of 5 in ten."""
    history, rows = np.split(read_secom(data)[0], [lines.SECOM_HISTORY])
    rng, among = np.random.default_rng(seed), lines.continuous(history)
    sigma = np.zeros(history.shape[1])
    sigma[among] = lines.robust_sigma(history[:, among])
    chart = make().fit(history)
    calm, one, ten = quiet(chart, copy.copy(chart).monitor(rows)), [], []
    for ahead in places(chart, rows, rng.integers(0, len(rows) - 10, trials)):
        one.append(naming(chart, *stepped(rng, ahead, among, 1, 10 * sigma)))
        ten.append(naming(chart, *stepped(rng, ahead, among, 10, 5 * sigma)))
    return calm, mean_of(one), mean_of(ten)


def f1(found: lines.Flags, false: lines.Flags) -> float:
    """From the flags of the faulty rows and of the good ones."""
    return float(2 * found.sum() / (found.sum() + len(found) + false.sum()))


def skab(data: Path | None, make: Maker = AUTO) -> tuple[float, float, float]:
    """F1, and the shares of faulty and of good rows that are not ok, over the 34 runs."""
    m, runs = lines.SKAB_HISTORY, lines.read_skab(data)
    flagged = np.concatenate([~make().fit(x[:m]).monitor(x[m:]).ok for x, _ in runs])
    faulty = np.concatenate([labels[m:] for _, labels in runs])
    found, false = flagged[faulty], flagged[~faulty]
    return f1(found, false), float(found.mean()), float(false.mean())


def fault_free_skab(data: Path | None, make: Maker = AUTO) -> Quiet:
    history, rows = np.split(lines.read_fault_free_skab(data), [lines.FAULT_FREE_SKAB_HISTORY])
    chart = make().fit(history)
    return quiet(chart, chart.monitor(rows))


def tennessee(data: Path | None, make: Maker = AUTO) -> tuple[Quiet, Floats, float]:
    """At α = 0.01: the fault-free set, and the share of each fault's rows that are not ok.

    Also returns that share for the good rows that come before the faults.
    """
    history, (healthy, *faults) = lines.read_tennessee(data)
    chart = make(alpha=0.01).fit(history)
    flagged = np.array([~copy.copy(chart).monitor(rows).ok for rows in faults])
    before, after = np.split(flagged, [lines.TENNESSEE_ONSET], axis=1)
    return quiet(chart, chart.monitor(healthy)), after.mean(axis=1), float(before.mean())


def _lines_table(kinds: dict[str, Process], given: argparse.Namespace, make: Maker) -> Table:
    yield ["line, then five sensors by 4 σ", *QUIET_COLUMNS, *NAMED_COLUMNS]
    for name, line in kinds.items():
        if given.only in name:
            calm, named = generated_line(line, given.runs, given.seed, make)
            yield [name, *calm.cells(), *named.cells()]


def _faults_table(given: argparse.Namespace, make: Maker) -> Table:
    yield ["fault, and the right result", "right"]
    for fault in FAULTS:
        if given.only in f"{fault.__name__} {fault.__doc__}":
            yield [fault.__doc__, f"{share_right(fault, 5 * given.runs, given.seed, make):.0%}"]


def _odd_table(given: argparse.Namespace, make: Maker) -> Table:
    yield ["one healthy sensor among 100", *QUIET_COLUMNS, "events naming it", "named at the fit"]
    for name, draw in ODD_SENSORS.items():
        if given.only in name:
            calm, blamed, told = odd_sensor(draw, given.runs, given.seed, make)
            yield [name, *calm.cells(), blamed, f"{told:.0%}"]


def _delays_table(given: argparse.Namespace, make: Maker) -> Table:
    three = partial(Chart, alpha=given.alpha, detect=detection.ALL, threads=given.threads)
    ours, theirs = (delays(given.runs, given.seed, one) for one in (make, three))
    yield ["mean run length", "auto", "shift, drift and spike", "ratio"]
    names = ["in control", *(f"{n} by {size:g} σ" for n, size in detection.FAULTS)]
    for name, *pair in zip(names, ours.T, theirs.T, strict=True):
        cells = [f"{x.mean():.4g} ± {x.std() / max(len(x) - 1, 1) ** 0.5:.2g}" for x in pair]
        yield [name, *cells, f"{pair[0].mean() / pair[1].mean():.2f}"]


def _secom_table(given: argparse.Namespace, make: Maker) -> Table:
    calm, one, ten = secom(given.data, 10 * given.runs, given.seed, make)
    yield ["SECOM after 800 wafers", *QUIET_COLUMNS, *NAMED_COLUMNS]
    yield ["as it is", *calm.cells(), *[""] * len(NAMED_COLUMNS)]
    for name, named in {"one sensor by 10 robust σ": one, "ten by 5": ten}.items():
        yield [name, *[""] * len(QUIET_COLUMNS), *named.cells()]


def _skab_table(given: argparse.Namespace, make: Maker) -> Table:
    score, found, false = skab(given.data, make)
    yield ["SKAB", "F1", "found", "false", *QUIET_COLUMNS]
    yield ["34 runs", f"{score:.3f}", f"{found:.1%}", f"{false:.1%}", *[""] * len(QUIET_COLUMNS)]
    yield ["fault-free, from 2000 rows", "", "", "", *fault_free_skab(given.data, make).cells()]


def _tennessee_table(given: argparse.Namespace, make: Maker) -> Table:
    calm, rates, early = tennessee(given.data, make)
    yield ["Tennessee Eastman, α = 0.01", "not ok", ""]
    yield [
        "fault-free set",
        f"{1 - calm.share_ok:.1%}",
        "events: {}; {}".format(*calm.cells()[::2]),
    ]
    yield ["before the faults", f"{early:.1%}", ""]
    yield ["faults 1 to 21", f"{rates.mean():.1%}", " ".join(f"{100 * r:.0f}" for r in rates)]


SECTIONS: dict[str, Callable[[argparse.Namespace, Maker], Table]] = {
    "healthy": partial(_lines_table, lines.HEALTHY),
    "others": partial(_lines_table, lines.OTHERS),
    "faults": _faults_table,
    "odd": _odd_table,
    "delays": _delays_table,
    "secom": _secom_table,
    "skab": _skab_table,
    "tennessee": _tennessee_table,
}


def keyword(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def main(argv: list[str] | None = None) -> None:
    parser = study.parser(__doc__, data=True)
    add = parser.add_argument
    add("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="the tables")
    add("--runs", type=study.count, default=20, help="histories a line; five times as many a fault")
    add("--only", default="", help="keep the generated lines and faults whose name has this text")
    add("--alpha", type=float, default=0.005, help="for all but Tennessee Eastman")
    add("--set", type=keyword, nargs="+", default=[], metavar="KEYWORD=VALUE", help="of Chart")
    given = parser.parse_args(argv)
    make = partial(AUTO, alpha=given.alpha, threads=given.threads, **dict(given.set))
    for name in given.sections:
        start = time.process_time()
        header, *rows = SECTIONS[name](given, make)
        study.table(header, rows)
        print(f"{name}: {time.process_time() - start:.1f} s of CPU", file=sys.stderr)


if __name__ == "__main__":
    main()
