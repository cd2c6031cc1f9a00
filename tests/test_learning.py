"""A baseline learns the healthy line, with its tail, and no fault."""

import numpy as np
import pytest
from scipy import stats

from hdspc import Chart
from variants import noise


def most_alarms(rows, rate):
    return stats.binom.ppf(0.999, rows, rate)


def test_a_lasting_step_in_one_of_many_sensors_is_not_learned():
    shares = []
    for seed in range(5):
        history, rows = np.split(noise(400, 500, seed), [100])
        chart = Chart(starts=10).fit(history)
        before = chart.mean[7]
        rows[:, 7] += 10
        shares.append(chart.monitor(rows).alarm.mean())
        assert abs(chart.mean[7] - before) < 0.5
    assert np.mean(shares) >= 0.5


@pytest.mark.parametrize("stuck", [50, 5], ids=["the row", "five sensors"])
def test_repeats_are_reported_and_not_learned(stuck):
    history, frozen, later = np.split(noise(1600, 50), [100, 600])
    frozen[:, :stuck] = history[-1, :stuck]
    chart = Chart().fit(history)
    run = chart.monitor(frozen)
    assert run.stuck[499] == tuple(range(stuck))
    assert not run.ok[15:].any()
    assert chart.variance[:stuck].min() > 0.5
    assert chart.monitor(later).alarm.sum() <= most_alarms(1000, 2 * 0.005)
    assert chart.update(later[0] + 2).alarm


@pytest.mark.parametrize("sensors", [1, 2, 20])
def test_leaving_out_alarms_does_not_tighten_the_limit(sensors):
    rates = []
    for seed in range(12):
        history, rows = np.split(noise(10_200, sensors, seed), [200])
        rates.append(Chart(0.05, starts=5).fit(history).monitor(rows).alarm[2000:].mean() / 0.05)
    assert 0.85 < np.mean(rates) < 1.15  # the standard error is about 0.02


def test_the_papers_chart_learns_every_row_that_passes():
    history, rows = np.split(noise(150, 50), [100])
    rows[:] = 0.1
    chart = Chart(limit="cornish-fisher", transform="none").fit(history)
    assert chart.monitor(rows).learned.all()
