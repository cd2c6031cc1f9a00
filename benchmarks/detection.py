"""Detection and diagnosis, beside the paper's chart, PCA and EllipticEnvelope.

Generated faults: 200 sensors with AR(0.5) correlation, a history of 500 rows, and a change after 50
good rows. hdspc runs at its own limits, for an in-control ARL of 200. Each peer is given the
threshold that 1 in 200 fresh good rows exceeds, which favours it. Real data is in scoreboard.py.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from tqdm import tqdm

import hdspc
import study
from processes import Floats, ar_covariance, normal

P, M, TAU = 200, 500, 50
ALL = ("shift", "drift", "spike")
PAPER: dict[str, Any] = {"limit": "cornish-fisher", "transform": "none"}
CHARTS = {"auto": {"auto": True}, "three": {"detect": ALL}, "default": {}, "paper": PAPER}
FAULTS = [(40, 0.5), (1, 2.0), (1, 6.0), (40, 2.0), (200, 0.5)]

Scorer: TypeAlias = Callable[[Floats], Floats]


def shift_of(sensors: int, size: float) -> Floats:
    return np.where(np.arange(P) < sensors, size, 0.0)


def peers(history: Floats, components: int) -> dict[str, Scorer]:
    import pandas as pd
    from process_improve.multivariate import PCA
    from sklearn.covariance import EllipticEnvelope

    def scaled(rows: Floats) -> pd.DataFrame:
        return pd.DataFrame((rows - history.mean(axis=0)) / history.std(axis=0, ddof=1))

    pca = PCA(components).fit(scaled(history))
    with warnings.catch_warnings(action="ignore"):
        envelope = EllipticEnvelope(random_state=0).fit(scaled(history).to_numpy())
    return {
        "PCA T2": lambda rows: pca.diagnose(scaled(rows)).hotellings_t2.to_numpy()[:, -1],
        "PCA Q": lambda rows: pca.diagnose(scaled(rows)).spe.to_numpy(),
        "EllipticEnvelope": lambda rows: envelope.mahalanobis(scaled(rows).to_numpy()),
    }


def delay(settings: dict[str, Any], shift: Floats | None, runs: int, m: int = M) -> str:
    found = hdspc.arl.simulate(
        hdspc.Chart(**settings, starts=10),
        shift,
        runs,
        covariance=ar_covariance(P, 0.5),
        history=m,
        tau=0 if shift is None else TAU,
    )
    return f"{found.mean:.4g} ± {found.standard_error:.2g}"


def peer_delays(histories: int) -> dict[str, list[str]]:
    """These charts have no memory, so a delay is one over the share of faulty rows that alarm."""
    rng, draw = np.random.default_rng(0), normal(0.5)
    delays: dict[str, list[list[float]]] = {}
    for _ in tqdm(range(histories), desc="peers", leave=False):
        good, other = draw(rng, 20_000, P), draw(rng, 20_000, P)
        for name, score in peers(draw(rng, M, P), components=20).items():
            limit = np.quantile(score(good), 0.995)
            shifts = [np.zeros(P)] + [shift_of(*fault) for fault in FAULTS]
            delays.setdefault(name, []).append(
                [1 / np.mean(score(other + shift) > limit) for shift in shifts]
            )
    return {name: [f"{x:.4g}" for x in np.mean(rows, axis=0)] for name, rows in delays.items()}


def generated_faults(runs: int, histories: int) -> Iterator[list[str]]:
    others = peer_delays(histories)
    yield ["mean delay", *CHARTS, *others]
    cases = {"in control": None} | {f"{n} by {size:g} σ": shift_of(n, size) for n, size in FAULTS}
    for k, (name, shift) in enumerate(tqdm(cases.items(), desc="faults", leave=False)):
        ours = [delay(settings, shift, runs) for settings in CHARTS.values()]
        yield [name, *ours, *(column[k] for column in others.values())]
    ours = [delay(settings, None, runs, m=100) for settings in CHARTS.values()]
    yield ["in control, from 100 rows", *ours, *[""] * len(others)]


def diagnosis(runs: int, seed: int = 0) -> tuple[float, float, float]:
    """Five sensors by 2 σ, 20 rows in: the shares named, wrongly named, and timed within 2 rows."""
    rng, draw, results = np.random.default_rng(seed), normal(0.5), []
    for _ in range(runs):
        chart = hdspc.Chart(detect=ALL, starts=10).fit(draw(rng, M, P))
        rows, moved = draw(rng, TAU + 20, P), rng.choice(P, 5, replace=False)
        rows[TAU:, moved] += 2
        chart.monitor(rows)
        found = chart.diagnose()
        right = np.isin(found.sensors, moved)
        wrong = np.mean(~right) if len(right) else 0.0
        results.append((right.sum() / 5, wrong, abs(found.onset - TAU) <= 2))
    named, wrong, timed = np.mean(results, axis=0)
    return named, wrong, timed


def main() -> None:
    parser = study.parser(__doc__)
    parser.add_argument("--runs", type=int, default=300, help="for each of hdspc's cells")
    parser.add_argument("--histories", type=int, default=3, help="for the peers")
    arguments = parser.parse_args()
    faults = list(generated_faults(arguments.runs, arguments.histories))
    study.table(faults[0], faults[1:])
    shares = [f"{share:.1%}" for share in diagnosis(arguments.runs, arguments.seed)]
    study.table(["sensors named", "wrong names", "onset within 2 rows"], [shares])


if __name__ == "__main__":
    main()
