"""``hdspc info``."""

import argparse
import textwrap

import numpy as np

from hdspc import Chart, load
from hdspc._cli import flags
from hdspc._cli.console import show
from hdspc._words import as_flags, some

SUMMARY = "describe a model"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model from 'hdspc fit'")
    add("--full", action="store_true", help="also list every sensor and every outlier")


def _outliers(chart: Chart) -> list[str]:
    """The history's outliers, the worst first."""
    phase1 = chart.phase1
    rows = sorted(np.flatnonzero(phase1.outliers).tolist(), key=lambda i: -phase1.z[i])
    return [f"{phase1.ids[i] if phase1.ids else i + 1} (z = {phase1.z[i]:.3g})" for i in rows]


def summary(chart: Chart) -> str:
    entries = {
        "Settings": flags.describe(chart.settings) or "the defaults",
        "Outliers": some(_outliers(chart), 3),
    }
    lines = (
        textwrap.fill(
            text,
            100,
            initial_indent=f"  {heading:13}",
            subsequent_indent=" " * 15,
            break_on_hyphens=False,
        )
        for heading, text in entries.items()
        if text
    )
    return "\n".join([as_flags(str(chart)), *lines])


def _details(chart: Chart) -> str:
    phase1 = chart.phase1
    said = {name: f"set aside, {reason}" for name, reason in phase1.set_aside.items()}
    for name, mean, deviation in zip(chart.sensors, chart.mean, chart.variance**0.5, strict=True):
        reason = phase1.transformed.get(name)
        scale = f" in normal scores ({reason})" if reason else ""
        said[name] = f"mean {mean:.9g}, sd {deviation:.6g}{scale}"
    lines = ["", "Sensors", *(f"  {name}: {said[name]}" for name in chart.columns)]
    if outliers := _outliers(chart):
        lines += ["", "Outliers of the history", *(f"  {row}" for row in outliers)]
    return "\n".join(lines)


def run(args: argparse.Namespace) -> int:
    chart = load(args.model)
    show(summary(chart))
    if args.full:
        show(_details(chart))
    return 0
