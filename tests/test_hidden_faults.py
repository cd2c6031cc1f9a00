"""Faults that a fit must not hide. Each is found, and healthy rows of its kind stay quiet."""

import numpy as np
import pandas as pd
import pytest

from hdspc import Chart
from least_shifts import ALPHA, DISTRIBUTIONS, alarms_of, compare, least_shift
from processes import factor
from scoreboard_sets import read_cmu

QUICK = {"starts": 10, "threads": 1}
SPIKE = {"detect": ("shift", "spike"), **QUICK}


def assert_quiet(alarms, most=2):
    """At most so many times alpha, give or take two Poisson errors."""
    allowed = most * ALPHA * np.size(alarms)
    assert np.sum(alarms) <= allowed + 2 * np.sqrt(allowed)


def least_lone_shift(chart, rows, sensors):
    direction = np.eye(rows.shape[1])[np.resize(sensors, 100)]
    return least_shift(alarms_of(chart), rows[:100], direction)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_group_under_a_strong_factor(seed):
    rows = factor(0.8)(np.random.default_rng(seed), 1060, 150)
    rows[:, -10:] = np.exp(rows[:, -10:])
    rows[:9, :75] += 12
    chart = Chart(**QUICK).fit(rows[:60])
    assert chart.phase1.outliers[:9].all()
    assert not chart.phase1.kept[:9].any()
    assert chart.phase1.outliers[9:].sum() <= 3  # of 51; more has a chance of 1e-4
    assert np.median(chart.score_many(rows[60:])) < 1


@pytest.mark.parametrize("second", [slice(0, 400, 2), slice(200, 400)], ids=["mixed", "later"])
def test_a_second_chamber_is_reported_and_the_gap_stays_open(second):
    history, rows = np.split(np.random.default_rng(0).standard_normal((2400, 50)), [400])
    history[second, :10] += 20
    chart, direction = Chart(**QUICK).fit(history), np.arange(50) < 10
    alarms = alarms_of(chart)
    assert alarms(rows + 10 * direction).all()
    assert_quiet(min(alarms(rows), alarms(rows + 20 * direction), key=np.sum))
    (group,) = chart.phase1.choices
    assert (group.name, set(group.value)) == ("group", set(range(10)))
    (failed,) = (check for check in chart.phase1.checks if not check.passed)
    assert "200 rows (none in the baseline) form a separate group" in failed.message


def test_the_summary_says_when_a_group_may_be_a_tail():
    rng = np.random.default_rng(1)
    history = rng.standard_normal((400, 50))
    assert "cannot tell" not in str(Chart(**QUICK).fit(history))
    history[:, :10] += rng.lognormal(0, 1, (400, 1))
    summary = " ".join(str(Chart(**QUICK).fit(history)).split())
    assert "cannot tell whether they are a group of their own or a long tail" in summary


@pytest.mark.parametrize(("rows", "sensors", "size"), [(80, 2, 50), (20, 1, 80)])
def test_a_second_hump_among_long_tails_is_named(rows, sensors, size):
    rng, named, wrongly = np.random.default_rng(13), 0, 0
    for _ in range(20):
        history = rng.standard_t(3, (400, 50))
        wrongly += bool(Chart(**QUICK).fit(history).phase1.choices)
        history[:rows, :sensors] += size
        groups = Chart(**QUICK).fit(history).phase1.choices
        named += any(set(group.value) == set(range(sensors)) for group in groups)
    assert named >= 17  # a reading of the tail falls in the gap in about one history in 20
    assert wrongly <= 3


@pytest.mark.parametrize("first", [0, 30], ids=["in skewed sensors", "in normal ones"])
def test_lone_glitches_make_no_cliff(first):
    rows = np.random.default_rng(2).standard_normal((3000, 100))
    rows[:, :30] = np.exp(rows[:, :30])
    history, fresh = np.split(rows, [1000])
    least = []
    for glitches in range(6):
        history[np.arange(glitches), first + np.arange(glitches)] = 1000
        chart = Chart(**SPIKE).fit(history)
        least.append(least_lone_shift(chart, fresh, range(30, 100)))
        assert chart.sensitivity().sigmas[30:].max() <= 12
        assert_quiet(alarms_of(chart)(fresh))
    assert max(least) <= min(12, 1.5 * min(least))


@pytest.mark.parametrize("size", [300, 1e5])
def test_frequent_lone_glitches_are_their_sensors_tails(size):
    rng = np.random.default_rng(11)
    rows = rng.standard_normal((2500, 30))
    rows[:, :10] += rng.normal(0, size, (2500, 10)) * (rng.random((2500, 10)) < 0.05)
    chart = Chart(**SPIKE).fit(rows[:500])
    assert set(range(10)) <= set(chart.phase1.transformed)
    assert "separate group" not in str(chart)
    assert_quiet(alarms_of(chart)(rows[500:]))
    assert least_lone_shift(chart, rows[500:], range(10, 30)) <= 8


def test_a_group_of_any_size_and_sign_is_no_habit():
    rng = np.random.default_rng(12)
    history = rng.standard_normal((400, 50))
    history[:60, :15] += rng.normal(0, 100, (60, 15))
    outliers = Chart(**QUICK).fit(history).phase1.outliers
    assert outliers[:60].all()
    assert_quiet(outliers[60:])


def test_a_mild_skew_costs_little():
    history, fresh = np.split(np.random.default_rng(3).gamma(25, 0.2, (4000, 100)), 2)
    chart = Chart(**SPIKE).fit(history)
    assert least_lone_shift(chart, fresh, range(100)) <= 8
    assert_quiet(alarms_of(chart)(fresh))


def test_wild_sensors_do_not_blind_normal_ones():
    rng, false_alarms = np.random.default_rng(4), []
    for _ in range(6):
        rows = np.hstack([rng.standard_t(1.5, (800, 40)), rng.standard_normal((800, 60))])
        alarms = alarms_of(Chart(**SPIKE).fit(rows[:200]))
        false_alarms.append(alarms(rows[200:]))
        rows[200 + np.arange(60), np.arange(40, 100)] = 50
        assert alarms(rows[200:260]).all()
    assert_quiet(false_alarms)


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("every", [5, 100])
def test_a_rarely_sampled_sensor_is_watched(every, auto):
    rows = np.random.default_rng(5).standard_normal((2000, 20))
    rows[np.arange(2000) % every > 0, 7] = np.nan
    chart = Chart(auto=auto, **QUICK).fit(rows[:1000])
    assert chart.phase1.set_aside == {7: "mostly missing"}
    assert not chart.monitor(rows[1000:]).moved
    signal = chart.update(np.where(np.arange(20) == 7, 1e6, 0))
    assert signal.moved == (7,)
    assert signal.alarm == auto


def test_a_glitch_does_not_widen_the_watch():
    history = np.random.default_rng(6).standard_normal((1000, 20))
    history[np.arange(1000) % 5 > 0, 7] = np.nan
    history[500, 7] = 1e9
    assert Chart(**QUICK).fit(history).update(np.where(np.arange(20) == 7, 20, 0)).moved == (7,)


def test_coarse_gauges():
    rng, false_alarms, found = np.random.default_rng(7), [], []
    for _ in range(12):
        true = rng.standard_normal((1200, 50)) + rng.uniform(0, 3, 50)
        true[-100:, :10] += 4
        rows = 3 * np.round(true / 3)
        alarms = alarms_of(Chart(**QUICK).fit(rows[:200]))
        false_alarms.append(alarms(rows[200:-100]))
        found.append(alarms(rows[-100:]))
    assert np.mean(found) > 0.9
    assert_quiet(false_alarms)


@pytest.mark.parametrize("m", [100, 300])
def test_three_detectors_on_long_tails(m):
    rng, false_alarms, found = np.random.default_rng(8), [], []
    for _ in range(15):
        rows = rng.standard_t(5, (m + 600, 50))
        chart = Chart(detect=("shift", "drift", "spike"), **QUICK).fit(rows[:m])
        found.append(alarms_of(chart)(rows[m : m + 50] + 50 * np.eye(50)))
        false_alarms.append(chart.monitor(rows[m:]).alarm)
    assert np.mean(found) > 0.9
    assert_quiet(false_alarms)


def test_spike_allows_for_tails_that_a_short_history_hides():
    rng, false_alarms, least = np.random.default_rng(9), [], []
    for _ in range(30):
        rows = rng.standard_t(8, (430, 200))
        chart = Chart(detect="spike", **QUICK).fit(rows[:30])
        false_alarms.append(alarms_of(chart)(rows[30:]))
        least.append(chart.sensitivity().median)
    assert np.median(least) < 15
    assert_quiet(false_alarms, most=3)


@pytest.mark.parametrize("decorrelate", [False, True])
def test_spike_alarms_where_the_sensitivity_says(decorrelate):
    history = factor(0.5)(np.random.default_rng(10), 300, 20)
    history[:, :8] = np.exp(history[:, :8])
    chart = Chart(detect="spike", decorrelate=decorrelate, **QUICK).fit(history)
    found = chart.sensitivity()
    centre = np.median(history, axis=0)
    for edge in (found.below, found.above):
        assert alarms_of(chart)(centre + 1.2 * np.diag(edge - centre)).all()
        assert not alarms_of(chart)(centre + 0.8 * np.diag(edge - centre)).any()


@pytest.mark.parametrize("moved", [1, 10])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_least_shift_is_within_twice_an_oracles(name, moved):
    found = compare(DISTRIBUTIONS[name], 300, 50, moved, histories=5, **QUICK)
    assert found.chart <= 2 * found.oracle
    assert found.false_alarms <= 2


def test_glass_spectra(data_dir):
    outliers = Chart().fit(pd.read_csv(data_dir / "spectra/glass.csv.gz")).phase1.outliers
    assert outliers[-38:].sum() >= 35
    assert outliers[:-38].sum() <= 40  # a robust fit without transforms rejects 32


def test_a_second_mode_of_good_wafers_is_reported_with_its_cure(data_dir):
    wafers, faulty = read_cmu(data_dir)
    judged = faulty | (np.arange(len(wafers)) % 5 == 0)
    checks = Chart(0.01).fit(wafers[~judged]).phase1.checks
    (warning,) = (check for check in checks if check.name == "outliers" and not check.passed)
    assert "separate group" in warning.message
    assert "`decorrelate=True`" in warning.message
    alarms = alarms_of(Chart(0.01, decorrelate=True).fit(wafers[~judged]))
    assert alarms(wafers[faulty]).mean() > 0.8
    assert_quiet(alarms(wafers[judged & ~faulty]), most=4)  # twice this alpha


def test_returned_parts(data_dir):
    phase1 = Chart(decorrelate=True).fit(pd.read_csv(data_dir / "part-tests/htp.csv.gz")).phase1
    assert {580, 618} <= set(np.argsort(-phase1.z)[:45])
    assert phase1.outliers.sum() <= 45
