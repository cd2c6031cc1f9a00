"""Each check of assumptions fails on its own fault, and on nothing else."""

import numpy as np
import pytest

import hdspc
from processes import contaminate, factor, normal


def failed(history, **settings):
    chart = hdspc.Chart(starts=10, **settings).fit(history)
    failures = [check for check in chart.phase1.checks if not check.passed]
    assert not any(".md" in check.message for check in failures)
    assert str(chart).count("Warning") == len(failures)
    return {check.name for check in failures}


@pytest.mark.parametrize(("m", "p"), [(20, 100), (50, 1), (50, 10), (300, 50)])
def test_clean_histories_pass(m, p):
    rng = np.random.default_rng(0)
    assert sum(bool(failed(normal(0.5)(rng, m, p))) for _ in range(50)) <= 2


def test_autocorrelation():
    assert "autocorrelation" in failed(normal(0.5)(np.random.default_rng(1), 40, 300).T)


def test_common_factor():
    history = factor(0.5)(np.random.default_rng(2), 300, 40)
    assert failed(history) == {"common factor"}
    assert failed(history, decorrelate=True) == set()


def test_drift():
    history = np.random.default_rng(3).standard_normal((300, 40))
    assert failed(history + np.linspace(0, 0.8, 300)[:, np.newaxis]) == {"drift"}


def test_a_second_operating_mode():
    rng = np.random.default_rng(4)
    history = rng.standard_normal((300, 40))
    contaminate(rng, history)
    assert failed(history) == {"outliers"}
