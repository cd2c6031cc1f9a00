"""The least shift that alarms on sensors that are not normal, beside a chart that knows them.

That oracle maps each reading to its exact normal score and compares their sum of squares with the
chi-square limit. The least shift is the one at which half of the shifted rows alarm.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import hdspc
import study
from processes import Floats

ALPHA = 0.005
DISTRIBUTIONS: dict[str, Any] = {
    "gamma(2)": stats.gamma(2),
    "lognormal": stats.lognorm(1),
    "t(5)": stats.t(5),
}

Alarms: TypeAlias = Callable[[Floats], NDArray[np.bool_]]


class Comparison(NamedTuple):
    """Shifts are in standard deviations. The chart's is the median over histories."""

    oracle: float
    chart: float
    false_alarms: float  # over alpha


def alarms_of(chart: hdspc.Chart) -> Alarms:
    return lambda rows: chart.score_many(rows) > chart.threshold


def oracle(distribution: Any) -> Alarms:
    def alarms(rows: Floats) -> NDArray[np.bool_]:
        squares = special.ndtri(distribution.sf(rows)) ** 2
        return squares.sum(axis=1) > stats.chi2.isf(ALPHA, rows.shape[1])

    return alarms


def least_shift(alarms: Alarms, rows: Floats, direction: Floats) -> float:
    """The multiple of `direction`, from 0.1 to 10,000 and within 1%, at which half alarm."""
    low, high = 0.1, 1e4
    while high > 1.01 * low:
        middle = (low * high) ** 0.5
        if alarms(rows + middle * direction).mean() >= 0.5:
            high = middle
        else:
            low = middle
    return high


def compare(
    distribution: Any, m: int, p: int, moved: int, histories: int, seed: int = 0, **settings: Any
) -> Comparison:
    """Each row has `moved` sensors shifted upward, and the rows take the sensors in turn."""
    rng = np.random.default_rng(seed)
    rows = distribution.rvs((max(p, 200), p), random_state=rng)
    place = np.add.outer(np.arange(len(rows)), np.arange(p)) % p
    direction = distribution.std() * (place < moved)
    shifts, rates = [], []
    for _ in range(histories):
        history, fresh = np.split(distribution.rvs((m + 1000, p), random_state=rng), [m])
        alarms = alarms_of(hdspc.Chart(ALPHA, **settings).fit(history))
        shifts.append(least_shift(alarms, rows, direction))
        rates.append(alarms(fresh).mean() / ALPHA)
    best = least_shift(oracle(distribution), rows, direction)
    return Comparison(best, float(np.median(shifts)), float(np.mean(rates)))


def main() -> None:
    parser = study.parser(__doc__)
    parser.add_argument("--histories", type=study.count, default=20, help="for each cell")
    given = parser.parse_args()
    rows = []
    sizes = (300, 20), (300, 100), (1000, 100), (300, 500)
    for (name, distribution), (m, p) in itertools.product(DISTRIBUTIONS.items(), sizes):
        one, fifth = (
            compare(distribution, m, p, moved, given.histories, given.seed, threads=given.threads)
            for moved in (1, p // 5)
        )
        shifts = (f"{found.chart:.3g} ({found.oracle:.3g})" for found in (one, fifth))
        rows.append([name, f"{m} x {p}", *shifts, f"{one.false_alarms:.2f}"])
    study.table(["sensors", "m x p", "one sensor", "a fifth", "false alarms over α"], rows)


if __name__ == "__main__":
    main()
