"""The flags for a chart's settings, which several commands share."""

import argparse
from typing import Any

from hdspc import Chart, load
from hdspc._settings import DETECTORS, LIMITS, TRANSFORMS


def positive(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**63:
        raise argparse.ArgumentTypeError(f"takes a whole number from 1, not {text!r}")
    return int(text)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def add_chart_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the chart")
    add, switch = group.add_argument, argparse.BooleanOptionalAction
    add("--like", metavar="MODEL", help="take this model's settings; other flags overrule them")
    rate = group.add_mutually_exclusive_group()
    rate.add_argument("--alpha", type=float, metavar="A", help="false-alarm rate (default: 0.005)")
    rate.add_argument("--arl0", type=float, metavar="N", help="rows to a false alarm, 1 / alpha")
    add(
        "--detect",
        type=_words,
        action="extend",
        metavar="LIST",
        help=f"any of {','.join(DETECTORS)}: many sensors at once, a small lasting change, "
        "one sensor far off (default: shift)",
    )
    add("--decorrelate", action=switch, help="catch broken correlations (default: no)")
    add("--learn", action=switch, help="add rows in control to the baseline (default: yes)")
    add("--robust", action=switch, help="leave out the history's outliers (default: yes)")
    add("--limit", choices=LIMITS, metavar="NAME", help=f"{', '.join(LIMITS)} (default: the first)")
    add(
        "--transform",
        choices=TRANSFORMS,
        metavar="NAME",
        help="auto maps sensors that are far from normal to normal scores, normal-scores maps "
        "all, none maps none (default: auto)",
    )
    add("--starts", type=positive, metavar="N", help="of the robust search (default: 100)")
    add("--seed", type=int, metavar="N", help="of all that is random (default: 0)")
    add("--threads", type=positive, metavar="N", help="results do not depend on it (default: all)")
    add(
        "--refresh",
        type=positive,
        metavar="N",
        help="learned rows between refreshes of the traces (default: each 10%% of growth)",
    )


def chart_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Chart`, checked."""
    settings = (Chart() if args.like is None else load(args.like)).settings
    given = {key: value for key in settings if (value := getattr(args, key, None)) is not None}
    if args.arl0 is not None:
        given |= {"alpha": None, "arl0": args.arl0}
    return Chart(**settings | given).settings
