"""The methods on the scoreboard, behind one interface, each with a limit of its own."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import IsolationForest
from sklearn.neighbors import NearestNeighbors

import hdspc
from detection import PAPER
from lines import Flags
from processes import Floats

Table: TypeAlias = Floats | pd.DataFrame


class NotApplicable(Exception):
    """The method cannot be used on a history of this shape."""


class Method(ABC):
    """Fitted when made. Scores are on a scale on which the method's own limit is 1."""

    #: Whether a row's score needs the rows before it, so that a run cannot be scored out of order.
    follows = False

    @abstractmethod
    def review(self) -> Floats:
        """The scores of the history's own rows."""

    @abstractmethod
    def score(self, rows: Table) -> Floats:
        """Each row by itself."""

    def follow(self, rows: Table) -> Flags:
        """Which rows of a run in time order are flagged. The method stays as it was fitted."""
        return self.score(rows) > 1


class ControlChart(Method):
    def __init__(self, history: Table, alpha: float, **keywords: Any) -> None:
        self.chart = hdspc.Chart(alpha, **keywords).fit(history)
        self.follows = keywords.get("auto", False)

    def review(self) -> Floats:
        return self.chart.phase1.z / self.chart.threshold

    def score(self, rows: Table) -> Floats:
        z = self.chart.score_many(rows)
        return np.where(np.isnan(z), np.inf, z / self.chart.threshold)  # unscored is not ok

    def follow(self, rows: Table) -> Flags:
        return ~copy.copy(self.chart).monitor(rows).ok


class Peer(Method):
    """Drops constant and mostly missing sensors, fills gaps with medians, and standardises."""

    def __init__(self, history: Table, alpha: float, seed: int = 0) -> None:
        frame = pd.DataFrame(np.asarray(history, float))
        self._used = ((frame.nunique() > 1) & (frame.isna().mean() <= 0.5)).to_numpy()
        self._median = frame.loc[:, self._used].median().to_numpy()
        filled = self._filled(history)
        self._mean, self._sigma = filled.mean(axis=0), filled.std(axis=0, ddof=1)
        self.history = self._standard(history)
        self.limit = self._fit(alpha, np.random.default_rng(seed))

    def _filled(self, rows: Table) -> Floats:
        x = np.asarray(rows, float)[:, self._used]
        return np.where(np.isnan(x), self._median, x)

    def _standard(self, rows: Table) -> Floats:
        return (self._filled(rows) - self._mean) / self._sigma

    @abstractmethod
    def _fit(self, alpha: float, rng: np.random.Generator) -> float:
        """Learn from `self.history`, and return the limit of the statistic for a new row."""

    @abstractmethod
    def _statistic(self, x: Floats) -> Floats: ...

    def review(self) -> Floats:
        return self._statistic(self.history) / self.limit

    def score(self, rows: Table) -> Floats:
        return self._statistic(self._standard(rows)) / self.limit


def principal_axes(x: Floats) -> tuple[Floats, Floats]:
    """The variances, largest first, and their directions as rows."""
    _, singular, axes = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    return singular**2 / (len(x) - 1), axes


def parallel_analysis(x: Floats, rng: np.random.Generator) -> int:
    """How many components stand above those of the same sensors, each shuffled by itself."""
    chance = np.mean([principal_axes(rng.permuted(x, axis=0))[0] for _ in range(5)], axis=0)
    return max(1, int(np.argmin(principal_axes(x)[0] > chance)))


class PcaT2(Peer):
    """T² of the leading components, with the F limit for a new row and the beta for an old one."""

    def _components(self, variances: Floats, rng: np.random.Generator) -> int:
        return parallel_analysis(self.history, rng)

    def _fit(self, alpha: float, rng: np.random.Generator) -> float:
        variances, axes = principal_axes(self.history)
        m, k = len(self.history), self._components(variances, rng)
        self._weights = axes[:k].T / np.sqrt(variances[:k])
        self._own_limit = (m - 1) ** 2 / m * stats.beta.isf(alpha, k / 2, (m - k - 1) / 2)
        return k * (m * m - 1) / (m * (m - k)) * stats.f.isf(alpha, k, m - k)

    def _statistic(self, x: Floats) -> Floats:
        return np.square(x @ self._weights).sum(axis=1)

    def review(self) -> Floats:
        return self._statistic(self.history) / self._own_limit


class Hotelling(PcaT2):
    """T² of every component that has any variance."""

    def _components(self, variances: Floats, rng: np.random.Generator) -> int:
        m, p = self.history.shape
        if m <= p + 1:
            raise NotApplicable
        return int(np.sum(variances > 1e-10 * variances[0]))


class PcaQ(Peer):
    """The squared residual. Its limit is a scaled χ² with the moments of held-out residuals."""

    @staticmethod
    def _residual(x: Floats, axes: Floats) -> Floats:
        return np.square(x - x @ axes.T @ axes).sum(axis=1)

    def _fit(self, alpha: float, rng: np.random.Generator) -> float:
        k, held_out = parallel_analysis(self.history, rng), []
        self._axes = principal_axes(self.history)[1][:k]
        for fold in np.array_split(np.arange(len(self.history)), 5):
            rest = np.delete(self.history, fold, axis=0)
            centred = self.history[fold] - rest.mean(axis=0)
            held_out.append(self._residual(centred, principal_axes(rest)[1][:k]))
        self._alpha = alpha
        return self._box_limit(np.concatenate(held_out))

    def _box_limit(self, q: Floats) -> float:
        scale = q.var(ddof=1) / (2 * q.mean())
        return scale * stats.chi2.isf(self._alpha, q.mean() / scale)

    def _statistic(self, x: Floats) -> Floats:
        return self._residual(x, self._axes)

    def review(self) -> Floats:
        q = self._statistic(self.history)
        return q / self._box_limit(q)


class Neighbours(Peer):
    """The sum of squared distances to the three nearest rows of the history."""

    def _fit(self, alpha: float, rng: np.random.Generator) -> float:
        self._index = NearestNeighbors(n_neighbors=3).fit(self.history)
        self._left_out = np.square(self._index.kneighbors()[0]).sum(axis=1)
        return np.quantile(self._left_out, 1 - alpha)

    def _statistic(self, x: Floats) -> Floats:
        return np.square(self._index.kneighbors(x)[0]).sum(axis=1)

    def review(self) -> Floats:
        return self._left_out / self.limit


class Forest(Peer):
    def _fit(self, alpha: float, rng: np.random.Generator) -> float:
        self._forest = IsolationForest(contamination=alpha, random_state=int(rng.integers(2**31)))
        return -self._forest.fit(self.history).offset_

    def _statistic(self, x: Floats) -> Floats:
        return -self._forest.score_samples(x)


#: Takes a history and α.
Fit: TypeAlias = Callable[[Table, float], Method]

CHARTS: dict[str, dict[str, Any]] = {
    "auto": {"auto": True},
    "default": {},
    "decorrelate": {"decorrelate": True},
    "paper": PAPER,
}
PEERS: dict[str, type[Peer]] = {
    "pca-t2": PcaT2,
    "pca-q": PcaQ,
    "hotelling": Hotelling,
    "neighbours": Neighbours,
    "forest": Forest,
}


def method(name: str, seed: int = 0, threads: int | None = None) -> Fit:
    if name in CHARTS:
        return partial(ControlChart, **CHARTS[name], seed=seed, threads=threads)
    return partial(PEERS[name], seed=seed)
