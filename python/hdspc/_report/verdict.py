"""The top of the page: whether anything needs attention."""

import numpy as np

from hdspc import Chart, Phase1
from hdspc._report.markup import Html, join, tag
from hdspc._report.run_log import RunLog
from hdspc._report.text import count, number


def _link(key: str, text: str) -> Html:
    return tag("a", text, href=f"#{key}")


def _doubts(phase1: Phase1, record: RunLog) -> list[Html]:
    """All that stands between "no alarms" and "in control"."""
    failed = sum(not check.passed for check in phase1.checks)
    unscored = 0 if record.rows else int(np.isnan(phase1.z).sum())
    doubts = (
        ("unscored", record.n_unscored, "row", "not scored"),
        ("history", unscored, "history row", "not scored"),
        ("moved", len(record.moved), "constant sensor", "moved"),
        ("checks", failed, "assumption check", "failed"),
        ("notes", record.n_notes, "note", "on the input"),
    )
    return [_link(key, f"{count(n, noun)} {rest}") for key, n, noun, rest in doubts if n]


def _of_fit(chart: Chart, phase1: Phase1) -> tuple[str, str]:
    sensors = f"{len(chart.sensors):,} of {count(len(chart.columns), 'sensor')} charted"
    if not len(phase1.z):
        return "No rows monitored", f"The parameters are known, with {sensors}."
    outliers = count(int(phase1.outliers.sum()), "outlier")
    return (
        f"History of {count(len(phase1.z), 'row')}: {outliers}",
        f"The baseline was fitted on {count(int(phase1.kept.sum()), 'row')}, with {sensors}. "
        "This report has no monitored rows.",
    )


def _of_run(chart: Chart, record: RunLog, doubtful: bool) -> tuple[str, Html]:
    scored = record.rows - record.n_unscored
    rows = count(scored, "scored row" if record.n_unscored else "row")
    first, last = tag("bdi", record.first_id), tag("bdi", record.recent_ids[-1])
    span = ["From ", first, " to ", last] if record.rows > 1 else ["Row ", first]
    detail = [*span, f", on {count(len(chart.sensors), 'sensor')}."]
    if not record.n_alarms:
        headline = f"No alarms in {rows}" if doubtful else f"In control: no alarms in {rows}"
        return headline if scored else "No row could be scored", join(detail)
    expected = number(chart.settings["alpha"] * scored, ".2g")
    detail += [f" Chance alone would give about {expected}. First alarm: "]
    detail += [tag("bdi", record.alarms[0].id), "."]
    if len(chart.settings["detect"]) > 1:
        fired = ", ".join(f"{name} {n:,}" for name, n in record.fired.most_common())
        detail.append(f" By detector: {fired}.")
    return f"{count(record.n_alarms, 'alarm')} in {rows}", join(detail)


def verdict(chart: Chart, phase1: Phase1, record: RunLog) -> Html:
    doubts = _doubts(phase1, record)
    headline, detail = (
        _of_run(chart, record, bool(doubts)) if record.rows else _of_fit(chart, phase1)
    )
    calm = "good" if record.rows else "neutral"
    tone = "alarm" if record.n_alarms else "doubt" if doubts else calm
    also = tag("ul", *(tag("li", doubt) for doubt in doubts)) if doubts else ""
    return tag("section", tag("h2", headline), also, tag("p", detail), id="verdict", class_=tone)
