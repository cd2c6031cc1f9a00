"""The page's account of the alarms."""

from hdspc._report.markup import Html, aside, folded, join, section, table, tag
from hdspc._report.run_log import FIRST, HIGHEST, LATEST, WINDOW, Alarm, Move, RunLog
from hdspc._report.text import count, number, visible

_OPEN = 4  # this many first and this many highest alarms show without a click
_WILD = 1e90  # standard deviations; a diagnosis caps infinite readings not far above
_HEAD = ("Row", "z", "Detector", "Top sensors in the row", "Estimated onset", "Moved since onset")


def _move(move: Move) -> Html:
    arrow, kind = ("▼", "down") if move.size < 0 else ("▲", "up")
    wild = abs(move.size) > _WILD
    size = tag(
        "b", arrow, " off scale" if wild else f" {number(abs(move.size), '.1f')} σ", class_=kind
    )
    change = ""
    if move.change is not None and not wild:
        change = tag("small", f" ({number(move.change, signed=True)})")
    return tag("div", size, " ", tag("bdi", visible(move.sensor, 60)), change)


def _onset(alarm: Alarm) -> Html:
    if alarm.length == 1:
        return tag("small", "this row")
    where = "before this report" if alarm.onset is None else tag("bdi", alarm.onset)
    ago = count(alarm.length - 1, "row") + (" or more" if alarm.length == WINDOW else "")
    return join([where, tag("div", tag("small", f"{ago} earlier"))])


def _row(alarm: Alarm) -> list[str]:
    diagnosed = list(map(_move, alarm.diagnosed)) or [tag("small", "no single sensor stands out")]
    if more := alarm.n_diagnosed - len(alarm.diagnosed):
        diagnosed.append(tag("small", f"and {more:,} more"))
    return [
        tag("bdi", alarm.id),
        number(alarm.z, ".2f"),
        ", ".join(alarm.fired),
        join(map(_move, alarm.top)),
        _onset(alarm),
        join(diagnosed),
    ]


def _leaders(record: RunLog) -> Html:
    """The sensors that recur, over all alarms, listed or not."""
    items = []
    for sensor, n in record.led.most_common(6):
        if n < 2:
            break
        up = record.led_up[sensor]
        ways = [("up", "▲", up), ("down", "▼", n - up)]
        counts = (tag("b", f" {arrow} {k:,}×", class_=kind) for kind, arrow, k in ways if k)
        items.append(tag("li", tag("bdi", visible(sensor, 60)), *counts))
    if not items:
        return Html()
    return tag("ul", tag("li", "Most often behind an alarm:"), *items, id="leaders")


def alarms(record: RunLog) -> Html:
    kept = record.alarms
    highest = sorted(kept[_OPEN:], key=lambda alarm: -alarm.z)[:_OPEN]
    shown = kept[:_OPEN] + sorted(highest, key=lambda alarm: alarm.row)
    legend = (
        "▲ is above the baseline and ▼ below, in standard deviations (σ). In brackets is the "
        "change in the sensor's own units."
    )
    if record.fired["drift"]:
        legend += " A drift builds up over many rows, so read its last column."
    parts = [_leaders(record), table(_HEAD, map(_row, shown), "alarms"), aside(legend)]
    if len(shown) < len(kept):
        which = f"Above are the first {_OPEN} alarms and the {_OPEN} highest of the others."
        summary = f"All {len(kept):,} alarms"
        if len(kept) < record.n_alarms:
            summary = f"{len(kept):,} of the {record.n_alarms:,} alarms"
            which += (
                f" Below are the first {FIRST}, the last {LATEST} and the {HIGHEST} highest "
                "between. The counts and plots cover them all."
            )
        parts += [aside(which), folded(summary, table(_HEAD, map(_row, kept), "alarms"))]
    return section("alarms", "Alarms", *parts)
