"""Faults found beside false alarms on every labelled public set, each method at its own limit.

docs/scoreboard.md gives the protocols and how each method is set up.
"""

import contextlib
import io
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from tqdm import tqdm

import study
from scoreboard_methods import CHARTS, PEERS, NotApplicable, method
from scoreboard_sets import SETS, Outcome

PAGE = Path(__file__).parents[1] / "docs" / "scoreboard.md"
BEGIN, END = (
    "<!-- Written by benchmarks/scoreboard.py --write -->\n",
    "<!-- End of its tables -->\n",
)

#: By set and method. A method that does not apply to a set has no entry.
Results: TypeAlias = dict[tuple[str, str], Outcome]


def run(
    data: Path | None, sets: list[str], methods: list[str], seed: int, threads: int | None
) -> Results:
    results = {}
    for key, name in tqdm([(s, m) for s in sets for m in methods], leave=False, disable=None):
        with contextlib.suppress(NotApplicable):
            results[key, name] = SETS[key][1](data, method(name, seed, threads))
    return results


def _matched(outcome: Outcome) -> str:
    found = outcome.matched()
    return "" if found is None else f"{found.mean():.1%}"


def _by_fault(outcome: Outcome, fault: int) -> str:
    flags = [outcome.flagged[outcome.faulty], outcome.matched()]
    return " / ".join(f"{f.reshape(21, -1)[fault].mean():.0%}" for f in flags if f is not None)


def report(results: Results, sets: list[str], methods: list[str]) -> None:
    def row(title: str, key: str, cell: Callable[[Outcome], str]) -> list[str]:
        return [title, *(cell(results[key, m]) if (key, m) in results else "" for m in methods)]

    def table(heading: str, first: str, rows: list[list[str]]) -> None:
        if rows := [cells for cells in rows if any(cells[1:])]:
            print(f"### {heading}\n")
            study.table([first, *methods], rows)

    def by_set(cell: Callable[[Outcome], str]) -> list[list[str]]:
        return [row(SETS[key][0], key, cell) for key in sets]

    own = by_set(lambda outcome: f"{outcome.found:.1%} / {outcome.false:.1%}")
    table("At each method's own limit", "found / false alarms", own)
    table("At the same false alarms", "found", by_set(_matched))
    notes = dict.fromkeys((key, note) for (key, _), one in results.items() for note in one.notes)
    others = [
        row(f"{SETS[key][0]}: {note}", key, lambda one, note=note: one.notes.get(note, ""))
        for key, note in notes
    ]
    table("Other figures", "", others)
    faults = [row(str(k + 1), "tennessee", lambda one, k=k: _by_fault(one, k)) for k in range(21)]
    table("Tennessee Eastman by fault", "own limit / published threshold", faults)


def main(argv: list[str] | None = None) -> None:
    parser, names = study.parser(__doc__, data=True), [*CHARTS, *PEERS]
    add = parser.add_argument
    add("--sets", nargs="+", choices=SETS, default=list(SETS), help="the rows")
    add("--methods", nargs="+", choices=names, default=names, help="the columns")
    add("--write", action="store_true", help="also put the tables in docs/scoreboard.md")
    given = parser.parse_args(argv)
    results = run(given.data, given.sets, given.methods, given.seed, given.threads)
    with contextlib.redirect_stdout(io.StringIO()) as tables:
        report(results, given.sets, given.methods)
    print(tables.getvalue(), end="")
    if given.write:
        before, rest = PAGE.read_text(encoding="utf-8").split(BEGIN)
        page = f"{before}{BEGIN}\n{tables.getvalue()}{rest[rest.index(END) :]}"
        PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
