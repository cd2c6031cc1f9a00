"""`auto=True` is quiet on healthy lines in time order, and loud on sick ones."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import lines
import time_order
from hdspc import Chart

AUTO = partial(Chart, auto=True, starts=10)


def at_least(share, trials):
    """The least result that is plausible, at 1 in 1000, for a true rate of `share`."""
    return stats.binom.ppf(0.001, trials, share) / trials


@pytest.mark.parametrize("line", lines.HEALTHY.values(), ids=lines.HEALTHY)
def test_a_healthy_line_is_quiet_until_five_sensors_step(line):
    calm, named = time_order.generated_line(line, 4, make=AUTO)
    assert calm.rate <= 2
    assert calm.share_ok >= 0.9
    assert named.every >= at_least(0.9, 40)
    assert named.wrong < 1.5


def test_a_line_with_four_kinds_of_sensor_is_quiet():
    calm, named = time_order.generated_line(lines.OTHERS["four kinds in turn"], 6, make=AUTO)
    assert calm.rate <= 2
    assert calm.share_ok >= 0.9
    assert named.every >= at_least(0.9, 60)


def test_a_step_that_begins_with_a_lot_is_not_taken_for_its_offset():
    rng, trials = np.random.default_rng(0), []
    for _ in range(2):
        history, rows = np.split(lines.lots()(rng, 1300, 100), [300])
        chart = AUTO().fit(history)
        for ahead in time_order.places(chart, rows, range(0, 1000, 25)):
            trials.append(time_order.naming(chart, *time_order.stepped(rng, ahead, 100, 5, 4.0)))
    assert time_order.mean_of(trials).some >= at_least(0.92, 80)


@pytest.mark.parametrize("fault", time_order.FAULTS, ids=lambda fault: fault.__name__)
def test_faults(fault):
    assert time_order.share_right(fault, 12, make=AUTO) >= at_least(0.95, 12)


@pytest.mark.parametrize("name", time_order.ODD_SENSORS)
def test_an_odd_but_healthy_sensor_raises_no_events(name):
    calm, blamed, told = time_order.odd_sensor(time_order.ODD_SENSORS[name], 2, make=AUTO)
    assert calm.rate <= 2
    assert calm.events > 0  # 10 are due
    assert blamed <= 2  # of 2000 rows
    assert told == 1 or "counter" not in name


def test_false_events_come_at_the_rate_asked_for():
    runs = []
    for seed in range(10):
        history, rows = np.split(np.random.default_rng(seed).standard_normal((3300, 40)), [300])
        chart = AUTO(0.01).fit(history)
        runs.append(chart.monitor(rows))
    # Histories differ by about a third in their rate, and 30 events a run add a fifth.
    assert 0.55 < time_order.quiet(chart, *runs).rate < 1.35


def test_secom(data_dir):
    calm, one, ten = time_order.secom(data_dir, 40)
    # These rows have real faults, such as readings hundreds of σ out. A flood is a third of them.
    assert 0 < calm.events <= 0.05 * calm.rows
    assert min(one.every, ten.some) >= at_least(0.9, 40)


def test_skab(data_dir):
    f1, _, false = time_order.skab(data_dir)
    assert f1 >= 0.76
    assert false <= 0.2
    assert time_order.fault_free_skab(data_dir).rate <= 2


def test_tennessee_eastman(data_dir):
    calm, found, _ = time_order.tennessee(data_dir)
    assert calm.share_ok >= 0.95
    assert found.mean() >= 0.8
