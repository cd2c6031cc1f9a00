"""The report's sections, put together as one page."""

import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files

import numpy as np

from hdspc import Chart, Phase1, __version__
from hdspc._inputs import Sensor
from hdspc._report import figures
from hdspc._report.alarms import alarms
from hdspc._report.markup import Html, aside, folded, join, section, table, tag
from hdspc._report.run_log import RunLog
from hdspc._report.series import EXTREME, Scores
from hdspc._report.text import count, number, visible
from hdspc._report.verdict import verdict

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST, _OPEN = 500, 12  # the entries of a list, and those that show without a click
_HEAT_SENSORS = 20


def _names(names: Sequence[object], total: int) -> Html:
    listed = join((tag("bdi", visible(name)) for name in names[:_MOST]), ", ")
    more = total - min(len(names), _MOST)
    return tag("p", listed, f" and {more:,} more" if more else "", class_="names")


def _long_table(head: Sequence[str], rows: Sequence[Sequence[str]], total: int) -> Html:
    parts = [table(head, rows[:_OPEN])]
    if rest := rows[_OPEN:]:
        parts.append(folded(f"{len(rest):,} more", table(head, rest)))
    if total > len(rows):
        parts.append(aside(f"{len(rows):,} of {total:,} are listed."))
    return join(parts)


def _control_chart(chart: Chart, phase1: Phase1, record: RunLog) -> Html:
    history = Scores.of_history(phase1)
    caption = "A row alarms when its score z is above the limit."
    for name, scores in (("history", history), ("monitored", record.scores)):
        if (width := scores.blocks.width) > 1:
            caption += f" Each bar spans the lowest to the highest of {width:,} {name} rows."
    if len(phase1.z) and record.rows:
        caption += (
            f" Shaded: the history of {count(len(phase1.z), 'row')}. Then "
            f"{count(record.rows, 'monitored row')}, of which {record.n_learned:,} joined the "
            "baseline."
        )
    figure = figures.control_chart(history, record.scores, chart.threshold)
    return section("chart", "Control chart", figure, aside(caption))


def _heatmap(chart: Chart, record: RunLog) -> Html:
    p = len(chart.sensors)
    caption = "Red is above the baseline, blue is below, and grey has no reading."
    if p > _HEAT_SENSORS:
        caption = f"The {_HEAT_SENSORS} of {p:,} sensors that moved most. {caption}"
    if record.deviations.sums.width > 1:
        caption += f" A dot marks a single reading beyond {EXTREME:g} standard deviations."
    figure = figures.heatmap(record.deviations, _HEAT_SENSORS)
    return section("heatmap", "Sensors over time", figure, aside(caption))


def _moved(record: RunLog) -> Html:
    rows = [
        (tag("bdi", visible(sensor)), f"{n:,}", tag("bdi", record.first_moved[sensor]))
        for sensor, n in record.moved.most_common(_MOST)
    ]
    why = "These were constant, or nearly so, and have left their range. They are not part of z."
    listed = _long_table(("Sensor", "Rows", "First at"), rows, len(record.moved))
    return section("moved", "Constant sensors that moved", aside(why), listed)


def _unscored(record: RunLog) -> Html:
    why = "These had too few readings. They are not known to be in control."
    listed = _names(record.unscored, record.n_unscored)
    return section("unscored", "Rows not scored", aside(why), listed)


def _notes(record: RunLog) -> Html:
    listed = _long_table(("Note",), [(note,) for note in record.notes], record.n_notes)
    return section("notes", "Notes on the input", listed)


def _history(phase1: Phase1, monitored: bool) -> Html:
    ids = phase1.ids or range(1, len(phase1.z) + 1)
    outliers, unscored = np.flatnonzero(phase1.outliers), np.flatnonzero(np.isnan(phase1.z))
    summary = f"{phase1.kept.sum():,} of {count(len(phase1.z), 'row')} made the baseline."
    if mild := int((phase1.outliers & phase1.kept).sum()):
        summary += f" They include {count(mild, 'outlier')} too mild to leave out."
    parts = [tag("p", summary)]
    if len(outliers):
        highest = outliers[np.argsort(-phase1.z[outliers], kind="stable")][:_MOST]
        rows = [(tag("bdi", visible(ids[i])), number(phase1.z[i], ".2f")) for i in highest]
        listed = _long_table(("Outlier, highest first", "z"), rows, len(outliers))
        parts.append(folded(count(len(outliers), "outlier"), listed) if monitored else listed)
    if len(unscored):
        names = _names([ids[i] for i in unscored[:_MOST]], len(unscored))
        parts.append(folded(f"{count(len(unscored), 'row')} with too few readings", names))
    return section("history", "History", *parts)


def _by_reason(treatment: str, reasons: Mapping[Sensor, str]) -> Iterator[Html]:
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name, own in reasons.items() if own == reason]
        heading, listed = f"{len(names):,} {treatment}: {reason}", _names(names, len(names))
        yield folded(heading, listed) if len(names) > _OPEN else join([tag("h3", heading), listed])


def _sensors(chart: Chart, phase1: Phase1) -> Html:
    summary = (
        f"{len(chart.sensors):,} of {len(chart.columns):,} are charted and "
        f"{len(phase1.set_aside):,} set aside. Transformed to normal scores: "
        f"{len(phase1.transformed):,}."
    )
    groups = (
        *_by_reason("set aside", phase1.set_aside),
        *_by_reason("transformed", phase1.transformed),
    )
    return section("sensors", "Sensors", tag("p", summary), *groups)


def _checks(phase1: Phase1) -> Html:
    results = {True: tag("b", "passed", class_="passed"), False: tag("b", "failed", class_="up")}
    rows = [(check.name, results[check.passed], check.message) for check in phase1.checks]
    return section("checks", "Assumptions", table(("Check", "Result", "Finding"), rows, "checks"))


def _limit(chart: Chart) -> Html:
    """What `print(chart)` shows, less the entries that have a section of their own."""
    entries = re.split(r"\n(?=  \S)", repr(chart))
    elsewhere = ("Set aside", "Transformed", "Warning", "Assumptions")
    terms = "\n".join(entry for entry in entries if not entry.lstrip().startswith(elsewhere))
    when = "The terms as they stand after the last row. M2 is a row's distance from the baseline."
    return section("limit", "The limit", tag("pre", terms), aside(when))


def _sections(chart: Chart, record: RunLog) -> Iterator[Html]:
    phase1 = chart.phase1
    yield verdict(chart, phase1, record)
    if record.rows or len(phase1.z):
        yield _control_chart(chart, phase1, record)
    if record.rows:
        yield _heatmap(chart, record)
    if record.n_alarms:
        yield alarms(record)
    if record.moved:
        yield _moved(record)
    if record.n_unscored:
        yield _unscored(record)
    if record.n_notes:
        yield _notes(record)
    if len(phase1.z):
        yield _checks(phase1)
        yield _history(phase1, record.rows > 0)
    yield _sensors(chart, phase1)
    yield _limit(chart)


def render(chart: Chart, record: RunLog, title: str) -> str:
    title = visible(title, 200)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(files("hdspc._report").joinpath("page.css").read_text("utf-8"))),
    )
    sections = join(_sections(chart, record), "\n")
    body = tag("body", tag("h1", title), sections, tag("footer", f"hdspc {__version__}"))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"
