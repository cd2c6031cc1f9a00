"""The labelled sets on the scoreboard, each with its protocol."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import hdspc
import lines
import secom
import study
from lines import Flags
from processes import Floats
from scoreboard_methods import ControlChart, Fit, Method, NotApplicable, Table
from time_order import f1

#: The α of the protocols that name one, and the default of the others.
PROTOCOL_ALPHA, DEFAULT_ALPHA = 0.01, 0.005


@dataclass
class Outcome:
    """What one method made of one set.

    Attributes
    ----------
    flagged, faulty
        For each row that was judged, the verdict at the method's own limit and the label.
    scores
        Of the same rows, or None if they cannot be compared with another threshold.
    notes
        Other figures, by name.
    """

    flagged: Flags
    faulty: Flags
    scores: Floats | None
    alpha: float
    notes: dict[str, str] = field(default_factory=dict)

    @property
    def found(self) -> float:
        return float(self.flagged[self.faulty].mean())

    @property
    def false(self) -> float:
        return float(self.flagged[~self.faulty].mean())

    def matched(self) -> Flags | None:
        """Which faulty rows pass the threshold that, in hindsight, a share α of good rows reach."""
        if self.scores is None:
            return None
        good = np.sort(self.scores[~self.faulty])
        return self.scores[self.faulty] > good[-math.ceil(self.alpha * len(good))]


def _review(fit: Fit, rows: Floats, faulty: Flags) -> Outcome:
    scores = fit(rows, DEFAULT_ALPHA).review()
    return Outcome(scores > 1, faulty, scores, DEFAULT_ALPHA)


def glass(data: Path | None, fit: Fit) -> Outcome:
    rows = pd.read_csv(study.data_file(data, "spectra/glass.csv")).to_numpy(float)
    return _review(fit, rows, np.arange(len(rows)) >= len(rows) - 38)


def parts(data: Path | None, fit: Fit) -> Outcome:
    rows = pd.read_csv(study.data_file(data, "part-tests/htp.csv")).to_numpy(float)
    outcome = _review(fit, rows, np.isin(np.arange(1, len(rows) + 1), [581, 619]))
    ranks = [np.sum(outcome.scores >= score) for score in outcome.scores[outcome.faulty]]
    outcome.notes["ranks of the two returned"] = "{}, {}".format(*ranks)
    return outcome


def _in_order(runs: list[tuple[Method, Table, Flags, int]], alpha: float) -> Outcome:
    """Each run is a fitted method, rows, their labels, and how many at the start do not count."""
    flagged = np.concatenate([one.follow(rows)[skip:] for one, rows, _, skip in runs])
    faulty = np.concatenate([labels[skip:] for _, _, labels, skip in runs])
    if runs[0][0].follows:
        return Outcome(flagged, faulty, None, alpha)
    scores = np.concatenate([one.score(rows[skip:]) for one, rows, _, skip in runs])
    return Outcome(flagged, faulty, scores, alpha)


_read_secom, _read_skab = cache(secom.read), cache(lines.read_skab)
_read_tennessee = cache(lines.read_tennessee)


def secom_failures(data: Path | None, fit: Fit) -> Outcome:
    (values, failed), m = _read_secom(data), lines.SECOM_HISTORY
    return _in_order([(fit(values[:m], DEFAULT_ALPHA), values[m:], failed[m:], 0)], DEFAULT_ALPHA)


def skab(data: Path | None, fit: Fit) -> Outcome:
    m = lines.SKAB_HISTORY
    runs = [(fit(x[:m], DEFAULT_ALPHA), x[m:], faulty[m:], 0) for x, faulty in _read_skab(data)]
    outcome = _in_order(runs, DEFAULT_ALPHA)
    flagged, faulty = outcome.flagged, outcome.faulty
    outcome.notes["F1"] = f"{f1(flagged[faulty], flagged[~faulty]):.2f}"
    return outcome


def tennessee(data: Path | None, fit: Fit) -> Outcome:
    history, (healthy, *faults) = _read_tennessee(data)
    one, good = fit(history, PROTOCOL_ALPHA), np.zeros(len(healthy), bool)
    runs = [(one, rows, ~good, lines.TENNESSEE_ONSET) for rows in faults]
    return _in_order([(one, healthy, good, 0), *runs], PROTOCOL_ALPHA)


def _wafers(data: Path | None, folder: str, **layout: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summaries and the labels of a set of traces, by wafer in the order of the samples."""
    labels = pd.read_csv(study.data_file(data, f"{folder}/wafers.csv"), index_col="wafer")
    samples = pd.read_csv(study.data_file(data, f"{folder}/traces.csv"))
    samples = samples.drop(columns=labels.columns, errors="ignore")
    summaries = hdspc.summarize(samples, by="wafer", **layout).set_index("wafer")
    return summaries, labels.loc[summaries.index]


@cache
def read_lam(data: Path | None) -> list[tuple[pd.DataFrame, pd.Series]]:
    """For each experiment, its wafers' summaries and their faults, missing for a good wafer.

    Wafer 3125 is left out: its trace stops after three samples.
    """
    summaries, labels = _wafers(data, "lam-etch", step="Step Number", time="Time")
    experiments = labels.drop(3125).groupby("experiment")
    return [(summaries.loc[one.index], one["fault"]) for _, one in experiments]


@cache
def read_cmu(data: Path | None) -> tuple[pd.DataFrame, Flags]:
    summaries, labels = _wafers(data, "cmu-wafer")
    return summaries, labels["abnormal"].to_numpy() == 1


def _folds(
    fit: Fit, wafers: pd.DataFrame, faulty: Flags
) -> Iterator[tuple[Method, pd.DataFrame, Flags]]:
    """For five interleaved folds of the good wafers: a fit on the rest, the fold and the faults."""
    fold = np.full(len(wafers), -1)
    fold[~faulty] = np.arange(np.sum(~faulty)) % 5
    for k in range(5):
        judged = faulty | (fold == k)
        yield fit(wafers[~judged], PROTOCOL_ALPHA), wafers[judged], faulty[judged]


def _pooled(folds: list[tuple[Method, pd.DataFrame, Flags]]) -> Outcome:
    scores = np.concatenate([one.score(wafers) for one, wafers, _ in folds])
    faulty = np.concatenate([labels for _, _, labels in folds])
    return Outcome(scores > 1, faulty, scores, PROTOCOL_ALPHA)


#: By the first word of a fault: the quantity's own sensors, and how the names begin of those that
#: belong to the same part of the etcher.
LAM_SENSORS = {
    "TCP": (("TCP Top Pwr",), ("TCP",)),
    "RF": (("RF Btm Pwr", "RF Pwr"), ("RF",)),
    "Pr": (("Pressure",), ("Pressure", "Vat Valve")),
    "BCl3": (("BCl3 Flow",), ("BCl3",)),
    "Cl2": (("Cl2 Flow",), ("Cl2",)),
    "He": (("He Press",), ("He",)),
}


def _leads(chart: hdspc.Chart, wafer: pd.Series, fault: str) -> list[bool]:
    """Whether the first three summaries of an explanation hold the quantity, and its part."""
    first = chart.explain(wafer).sensors[:3]
    return [any(s.startswith(names) for s in first) for names in LAM_SENSORS[fault.split()[0]]]


def lam(data: Path | None, fit: Fit) -> Outcome:
    folds, leads = [], []
    for wafers, faults in read_lam(data):
        for fold in _folds(fit, wafers, faults.notna().to_numpy()):
            folds.append(fold)
            if isinstance(one := fold[0], ControlChart):
                leads += [_leads(one.chart, wafers.loc[w], f) for w, f in faults.dropna().items()]
    outcome = _pooled(folds)
    if leads:
        quantity, part = np.mean(leads, axis=0)
        outcome.notes["faulted quantity in the first three"] = f"{quantity:.0%}"
        outcome.notes["its part of the etcher in the first three"] = f"{part:.0%}"
    return outcome


def cmu(data: Path | None, fit: Fit) -> Outcome:
    return _pooled(list(_folds(fit, *read_cmu(data))))


def lam_in_order(data: Path | None, fit: Fit) -> Outcome:
    """Fit on the good wafers of the first experiment, and reset before each of the other two."""
    (history, faults), *later = read_lam(data)
    one = fit(history[faults.isna()], PROTOCOL_ALPHA)
    if not isinstance(one, ControlChart):
        raise NotApplicable
    faulty = np.concatenate([faults.notna() for _, faults in later])
    unreset = one.follow(pd.concat([wafers for wafers, _ in later]))
    chart, runs, warned = copy.copy(one.chart), [], 0
    for wafers, _ in later:
        chart.reset()
        runs.append(chart.monitor(wafers))
        warned += any("spread" in warning for warning in chart.warnings)
    judged = ~np.concatenate([run.starting for run in runs])
    flagged = ~np.concatenate([run.ok for run in runs])
    notes = {
        "wafers unscored after the resets": f"{np.sum(~judged)} of {len(judged)}",
        "resets that warned of changed spreads": f"{warned} of {len(later)}",
        "false alarms without the resets": f"{unreset[~faulty].mean():.0%}",
    }
    return Outcome(flagged[judged], faulty[judged], None, PROTOCOL_ALPHA, notes)


#: By the name of its flag: each set's title and protocol.
SETS: dict[str, tuple[str, Callable[[Path | None, Fit], Outcome]]] = {
    "lam": ("LAM etch", lam),
    "lam-in-order": ("LAM etch in order", lam_in_order),
    "cmu": ("CMU wafers", cmu),
    "secom": ("SECOM", secom_failures),
    "skab": ("SKAB", skab),
    "tennessee": ("Tennessee Eastman", tennessee),
    "glass": ("Glass spectra", glass),
    "parts": ("Part tests", parts),
}
