"""Above 1024 sensors, a chart keeps its traces up to date from samples of the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hdspc import Chart
from model_reader import read_model
from processes import ar_covariance, factor, normal, with_gaps

P = 1030
PLAIN = {"transform": "none", "robust": False}


def exact_traces(correlation):
    values = np.linalg.eigvalsh(correlation)
    return (values**2).sum(), (values**3).sum()


def stream(process, n, history=260, **settings):
    rows = process(np.random.default_rng(0), n, P)
    chart = Chart(**PLAIN, **settings).fit(rows[:history])
    return chart, chart.monitor(rows[history:])


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("ar", [0, 0.9])
def test_sampled_traces_are_near_the_true_ones(ar, gaps):
    chart, run = stream(with_gaps(normal(ar), gaps), 2000, history=100, alpha=0.02)
    t2, t3 = exact_traces(ar_covariance(P, ar))
    assert chart.trace2 == pytest.approx(t2, rel=0.02)
    assert chart.trace3 == pytest.approx(t3, rel=0.06)
    low, high = stats.binom.interval(0.999, len(run.z), 0.02)
    assert low <= run.alarm.sum() <= high


def test_sampled_traces_follow_a_change_as_all_rows_do():
    def changing(rng, n, p):
        return np.vstack([normal()(rng, 260, p), factor(0.05)(rng, n - 260, p)])

    chart, _ = stream(changing, 1500, alpha=1e-9)
    t2 = P + P * (P - 1) * 0.05**2
    assert chart.trace2 == pytest.approx(P + (t2 - P) * (1 - 260 / 1500), rel=0.2)


def test_an_outage_of_half_the_sensors_leaves_the_traces_as_all_rows_do():
    def outage(rng, n, p):
        rows = normal(0.9)(rng, n, p)
        rows[500:833, : p // 2] = np.nan
        return rows

    sampled, exact = (stream(outage, 1260, refresh=every)[0] for every in (None, 900))
    assert_allclose([sampled.trace2, sampled.trace3], [exact.trace2, exact.trace3], rtol=0.08)


@pytest.mark.parametrize("history", [200, 1100])
def test_a_wide_chart_stays_small_and_resumes_from_any_row(history):
    rows = normal(0.5)(np.random.default_rng(0), history + 330, P)
    chart = Chart(**PLAIN).fit(rows[:history])
    resumed, traces, waited = chart, set(), False
    for i, row in enumerate(rows[history:]):
        if i % 4 == 0:
            saved = resumed.to_bytes()
            resumed = Chart.from_bytes(saved)
            waited |= i > 190 and not waited and read_model(saved)["baseline"]["wait"] > 0
        assert resumed.update(row) == chart.update(row)
        traces.add(chart.trace3)
    assert waited
    assert len(traces) >= 3
    assert resumed.to_bytes() == chart.to_bytes()
    assert len(chart.to_bytes()) < 8 * P * (3 * 64 + 100 + 20)  # three blocks and the recent rows
