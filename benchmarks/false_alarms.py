"""False alarms over alpha, for the default chart, the paper's chart and EllipticEnvelope.

Each cell fits many histories at alpha = 0.005 and scores fresh in-control rows. The ideal is 1.
The paper's chart is in brackets.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import hdspc
import study
from processes import Floats, Process, ar_covariance, contaminate, factor, mixed, normal, with_gaps

ALPHA = 0.005
PAPER: dict[str, Any] = {"limit": "cornish-fisher", "transform": "none"}

#: Draws a history, fresh rows, and the numbers of the history's planted outliers.
Draw: TypeAlias = Callable[[np.random.Generator], tuple[Floats, Floats, NDArray[np.intp]]]


class Case(NamedTuple):
    name: str
    m: int
    p: int
    draw: Draw
    bounds: tuple[float, float] | None
    settings: dict[str, Any] = {}  # noqa: RUF012


class Rate(NamedTuple):
    ratio: float
    standard_error: float
    flagged: float

    def __str__(self) -> str:
        return f"{self.ratio:.2f} ± {self.standard_error:.2f}"


def generated(process: Process, m: int, p: int, dirty: bool = False) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[Floats, Floats, NDArray[np.intp]]:
        history = process(rng, m, p)
        outliers = contaminate(rng, history) if dirty else np.arange(0)
        return history, process(rng, 2000 if p <= 10 else 500, p), outliers

    return draw


def shuffled(rows: Floats, m: int) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[Floats, Floats, NDArray[np.intp]]:
        order = rng.permutation(len(rows))
        return rows[order[:m]], rows[order[m:]], np.arange(0)

    return draw


def passing_wafers(data: Path) -> Floats:
    labels = np.loadtxt(study.data_file(data, "secom/secom_labels.data"), usecols=0)
    return np.loadtxt(study.data_file(data, "secom/secom.data"))[labels < 0]


def cases() -> Iterator[Case]:
    wide, both = (10, 100, 1000), {"independent": normal(), "AR(0.5)": normal(0.5)}
    groups: list[tuple[dict[str, Process], tuple[int, ...], tuple[int, ...], Any]] = [
        (both, (20, 50, 200), wide, (0.7, 1.4)),
        ({"AR(0.9)": normal(0.9), "one factor": factor(0.5)}, (50, 200), wide, (0.5, 1.6)),
        ({f"20% outliers, {k}": v for k, v in both.items()}, (20, 50, 200), wide[1:], (0.6, 1.5)),
        ({"lognormal, t(3), rounded": mixed()}, (100, 300), wide, (0.5, 2)),
        ({"5% missing": with_gaps(normal(0.5))}, (50, 200), wide, (0.6, 1.6)),
        ({"5% and blocks missing": with_gaps(normal(0.5), rows=0.2)}, (50, 200), wide, (0.6, 1.6)),
        ({"one factor": factor(0.5)}, (10, 20), (100,), None),
        ({"lognormal, t(3), rounded": mixed()}, (30,), (100,), None),
        ({"40% missing": with_gaps(normal(0.5), 0.4)}, (200,), (100,), None),
    ]
    for processes, sizes, widths, bounds in groups:
        for (name, process), m, p in itertools.product(processes.items(), sizes, widths):
            yield Case(name, m, p, generated(process, m, p, "outliers" in name), bounds)


def secom_cases(data: Path) -> Iterator[Case]:
    wafers = passing_wafers(data)
    for m in (300, 800):
        draw, empirical = shuffled(wafers, m), {"limit": "empirical"}
        yield Case("SECOM, shuffled", m, 590, draw, (0, 2.5))
        yield Case("SECOM, shuffled, empirical", m, 590, draw, (0, 1.6), empirical)


def measure(draw: Draw, histories: int, seed: int = 0, **settings: Any) -> Rate:
    rng, ratios, flagged = np.random.default_rng(seed), [], []
    for _ in range(histories):
        history, fresh, outliers = draw(rng)
        chart = hdspc.Chart(ALPHA, **settings).fit(history)
        ratios.append(np.mean(chart.score_many(fresh) > chart.threshold) / ALPHA)
        flagged.extend(chart.phase1.outliers[outliers])
    error = np.std(ratios, ddof=1) / np.sqrt(histories)
    return Rate(float(np.mean(ratios)), error, float(np.mean(flagged)) if flagged else np.nan)


def envelope(case: Case, histories: int, seed: int) -> str:
    """It takes no gaps. At hundreds of sensors one fit takes many seconds."""
    from sklearn.covariance import EllipticEnvelope

    rng, ratios = np.random.default_rng(seed), []
    for _ in range(histories):
        history, fresh, _ = case.draw(rng)
        if np.isnan(history).any():
            return ""
        with warnings.catch_warnings(action="ignore"):
            model = EllipticEnvelope(contamination=ALPHA, random_state=0).fit(history)
        ratios.append(np.mean(model.predict(fresh) < 0) / ALPHA)
    return f"{np.mean(ratios):.1f}"


def run_lengths(runs: int, seed: int) -> Iterator[list[str]]:
    """Self-starting in control, then the delay for a fifth of the sensors moved by 1 σ."""
    for m, p, shift in [(20, 100, 0), (50, 200, 0), (200, 50, 0), (1000, 100, 1)]:
        moved = np.where(np.arange(p) < p // 5, shift, 0)
        found = [
            hdspc.arl.simulate(
                hdspc.Chart(ALPHA, starts=10, **settings),
                moved,
                runs,
                seed,
                covariance=ar_covariance(p, 0.5),
                history=m,
            )
            for settings in ({}, PAPER)
        ]
        name = f"{'ARL1' if shift else 'ARL0'} from {m} x {p}"
        yield [name, *(f"{x.mean:.4g} ± {x.standard_error:.2g}" for x in found)]


def streams(seed: int) -> Iterator[list[object]]:
    """False alarms over alpha in the second half of a stream that the chart learns from."""

    def in_time(rng: np.random.Generator, n: int, p: int) -> Floats:
        return normal(0.5)(rng, p, n).T

    everything = {"detect": ("shift", "drift", "spike")}
    trials: list[tuple[str, Process, dict[str, Any]]] = [
        ("independent", normal(), {}),
        ("independent", normal(), {"alpha": 0.05}),
        ("one factor", factor(0.5), {}),
        ("AR(0.5) in time", in_time, {}),
        ("AR(0.5) in time", in_time, everything),
        ("AR(0.5) in time", in_time, everything | {"limit": "empirical"}),
    ]
    for name, process, settings in trials:
        rng, ratios = np.random.default_rng(seed), []
        for _ in range(10):
            rows = process(rng, 41_500, 20)
            chart = hdspc.Chart(**settings).fit(rows[:1500])
            ratios.append(
                chart.monitor(rows[1500:]).alarm[20_000:].mean() / chart.settings["alpha"]
            )
        yield [
            name,
            settings or "",
            Rate(float(np.mean(ratios)), np.std(ratios, ddof=1) / 10**0.5, 0),
        ]


def report(chosen: list[Case], histories: int, seed: int, threads: int | None) -> None:
    """A row for each kind of data and length of history, and a column for each width."""
    widths = sorted({case.p for case in chosen})
    table: dict[tuple[str, int], dict[int, str]] = {}
    peers, notes = {}, []
    for case in tqdm(chosen, leave=False, disable=None):
        cells = case.m * case.p
        n = max(2, histories // (1 if cells <= 20_000 else 3 if cells <= 100_000 else 6))
        ours = measure(case.draw, n, seed, threads=threads, **case.settings)
        paper = measure(case.draw, max(2, n // 5), seed, threads=threads, **PAPER)
        table.setdefault((case.name, case.m), {})[case.p] = f"{ours} ({paper.ratio:.1f})"
        if case.p == 100:
            peers[case.name, case.m] = envelope(case, max(1, n // 100), seed)
        where = f"{case.name}, {case.m} x {case.p}"
        if case.bounds and not case.bounds[0] <= ours.ratio <= case.bounds[1]:
            notes.append(f"{where} is outside {case.bounds[0]} to {case.bounds[1]}.")
        if ours.flagged < 1:
            notes.append(f"{where}: {ours.flagged:.2%} of the planted outliers are flagged.")
    rows = [[*key, *(row.get(p, "") for p in widths)] for key, row in table.items()]
    header = ["data", "m", *(f"p = {p}" for p in widths)]
    if peers:
        header.append("EllipticEnvelope, p = 100")
        rows = [[*row, peers[key]] for row, key in zip(rows, table, strict=True)]
    study.table(header, rows)
    print(*notes, sep="\n", end="\n\n" if notes else "")


def main() -> None:
    parser = study.parser(__doc__, data=True)
    parser.add_argument("--histories", type=study.count, default=300, help="of the smallest cells")
    arguments = parser.parse_args()
    seed, made = arguments.seed, list(cases())
    tables = [[case for case in made if case.bounds], [case for case in made if not case.bounds]]
    if arguments.data is not None:
        tables.append(list(secom_cases(arguments.data)))
    for chosen in tables:
        report(chosen, arguments.histories, seed, arguments.threads)
    study.table(["AR(0.5)", "default", "paper"], run_lengths(10 * arguments.histories, seed))
    study.table(["40,000 rows of 20 sensors", "settings", "over alpha"], streams(seed))


if __name__ == "__main__":
    main()
