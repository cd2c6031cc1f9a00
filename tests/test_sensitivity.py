"""`sensitivity` and the usual ranges, against the alarms that the chart then gives."""

import numpy as np
import pytest
from scipy import stats

from hdspc import Chart
from variants import noise

SETTINGS = {
    "default": {},
    "spike": {"detect": ("shift", "spike")},
    "decorrelate": {"decorrelate": True},
    "auto": {"auto": True},
}


def line(rows, seed):
    x = noise(rows, 31, seed)
    x = x[:, 1:] + 0.7 * x[:, :1]
    x[:, 0] = np.exp(x[:, 0] / 2)
    return 100 + x * np.arange(1, 31)


@pytest.mark.parametrize("keywords", SETTINGS.values(), ids=SETTINGS)
def test_the_readings_given_are_where_alarms_begin(keywords):
    chart, rows = Chart(**keywords).fit(line(500, 0)), line(200, 1)
    found, centre = chart.sensitivity(), chart.usual_range().centre
    for j in (0, 1, 29):
        k = found.sensors.index(j)
        middle = centre[chart.usual_range().sensors.index(j)]
        shares = []
        for size in (0.6, 1.5):
            changed = rows.copy()
            changed[:, j] = middle + size * (found.above[k] - middle)
            shares.append(np.mean(chart.score_many(changed) > chart.threshold))
        assert shares[0] < 0.35
        assert shares[1] > 0.85


def test_known_parameters_give_the_chi_square_answer():
    chart = Chart.from_parameters(np.zeros(50), 4 * np.eye(50))
    exact = np.sqrt(stats.chi2.isf(0.005, 50) - stats.chi2.median(50) * 49 / 50)
    found = chart.sensitivity()
    assert found.median == pytest.approx(exact, rel=0.02)
    assert found.units == pytest.approx(2 * found.sigmas)


def test_an_explanation_gives_readings_and_ranges_in_the_sensors_units():
    history = line(2000, 0)
    row = np.median(history, axis=0)
    row[0] = 160
    told = Chart().fit(history).explain(row)
    assert (told.sensors[0], told.readings[0]) == (0, 160)
    inside = (history[:, 0] >= told.low[0]) & (history[:, 0] <= told.high[0])
    assert 0.99 < inside.mean() < 1
    assert told.low[0] > 99  # the short side of a skewed sensor is short
