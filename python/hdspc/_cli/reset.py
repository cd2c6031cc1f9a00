"""``hdspc reset``."""

import argparse
import fnmatch
import os
from collections.abc import Sequence
from typing import Any

from hdspc import InputError, load
from hdspc._cli import paths, signals
from hdspc._cli.console import say, show
from hdspc._cli.events import EventLog
from hdspc._cli.layout import Model, summarizer_of
from hdspc._cli.lock import locked
from hdspc._readings import sensor_text
from hdspc._words import count, listing, some

SUMMARY = "learn the levels again, after maintenance or to accept a change"

_EPILOG = """\
The spreads, transforms and correlations are kept, and the events of the
sensors that are reset end. The next rows that 'hdspc monitor --save' reads give
the new levels.

examples:
  hdspc reset etch.hdspc
  hdspc reset etch.hdspc --sensor temp_10 --sensor 'pressure_*'
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage, parser.epilog = "%(prog)s MODEL [options]", _EPILOG
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model from 'hdspc fit'; it is changed")
    add(
        "--sensor",
        action="append",
        metavar="NAME",
        help="only this one, or all its summaries; * and ? are wildcards; repeatable",
    )


def _sensors(model: Model, patterns: Sequence[str]) -> list[Any]:
    summarizer, chosen = summarizer_of(model), []
    names = {
        column: {str(column), (summarizer and summarizer.source(str(column))[0]) or str(column)}
        for column in model.columns
    }
    for pattern in patterns:
        found = [column for column, own in names.items() if pattern in own] or [
            column
            for column, own in names.items()
            if any(_fits(name.casefold(), pattern.casefold()) for name in own)
        ]
        if not found:
            known = model.columns if summarizer is None else summarizer.sensors
            raise InputError(f"the model has no sensor {pattern!r}; it has {listing(known)}")
        chosen += found
    return list(dict.fromkeys(chosen))


def _fits(name: str, pattern: str) -> bool:
    """Brackets are part of many names, as in "flow [sccm]"."""
    return fnmatch.fnmatchcase(name, pattern.replace("[", "[[]"))


def run(args: argparse.Namespace) -> int:
    if not os.path.isfile(args.model):
        raise InputError(f"{args.model}: there is no such model file")
    paths.check_outputs({"the model": args.model}, {})
    with locked(args.model):
        model = load(args.model)
        events = EventLog(model)
        sensors = args.sensor and _sensors(model, args.sensor)
        what = "all sensors"
        if sensors:
            what = f"{count(len(sensors), 'sensor')} ({some(map(sensor_text, sensors), 5)})"
        ended = model.reset(sensors)
        lines = [f"reset {what}", *(f"  {line}" for line in events.accept(ended))]
        events.store()
        signals.hold()
        paths.save(model, args.model)
    show("\n".join([*lines, *(f"  {line}" for line in events.open_lines())]))
    say(f"saved {args.model}; it learns the levels from the next rows that it monitors")
    return 0
