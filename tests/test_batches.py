"""The batch paths of `score_many`. test_simd.py repeats this file on every instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hdspc
from model_reader import read_model
from variants import messy

LAYOUTS = {
    "columns": np.asfortranarray,
    "reversed": lambda x: x[::-1].copy()[::-1],
    "strided": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
}


def awkward_rows(n, p):
    """Rows with few and many gaps, too many, and readings far beyond the history's."""
    rows = messy(n, p, seed=1)
    for i, gaps in enumerate([p // 2, p - 2, p]):
        rows[i, :gaps] = np.nan
    rows[3, 0], rows[4, 0], rows[5, 1] = -50, 1e9, 7
    return rows


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "keywords", [{}, {"transform": "normal-scores"}, {"decorrelate": True}], ids=str
)
def test_a_batch_gives_the_scores_of_single_rows(keywords, dtype):
    for m, p in [(120, 9), (120, 22), (120, 43), (20, 75)]:
        chart = hdspc.Chart(starts=4, **keywords).fit(messy(m, p))
        rows = awkward_rows(107, p).astype(dtype)
        single = [chart.score_one(row) for row in rows]
        assert_array_equal(chart.score_many(rows), single)
        assert_array_equal(chart.score_many(rows[5:18]), single[5:18])
        for name, layout in LAYOUTS.items():
            assert_allclose(chart.score_many(layout(rows)), single, 1e-11, 1e-11, err_msg=name)


@pytest.mark.parametrize(
    "keywords", [{"detect": ("shift", "drift", "spike")}, {"auto": True}], ids=["three", "auto"]
)
def test_a_whitened_batch_gives_the_scores_of_single_rows_under_any_detector(keywords):
    chart = hdspc.Chart(starts=4, decorrelate=True, **keywords).fit(messy(300, 22))
    stepped = messy(30, 22, seed=2)
    stepped[:, 7] += 30 * np.nanstd(stepped[:, 7])
    run = chart.monitor(stepped)
    assert any(event.end is None for event in run.events) == ("auto" in keywords)
    rows = awkward_rows(2000, 22)
    assert_array_equal(chart.score_many(rows), [chart.score_one(row) for row in rows])


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("value", [np.inf, -1e100])
def test_an_impossible_reading_in_any_column_alarms_in_a_batch(value, order):
    history = messy(120, 37)
    history[:, 10:] = 3  # more sensors are watched than charted
    chart = hdspc.Chart(starts=4).fit(history)
    for j in range(37):
        rows = np.array(history[:41], order=order)
        rows[j, j] = value
        z = chart.score_many(rows)
        assert z[j] > chart.threshold
        assert_allclose(z, [chart.score_one(row) for row in rows], 1e-11, 1e-11)


@pytest.mark.parametrize(("m", "p"), [(200, 61), (20, 90), (40, 270), (300, 270)])
def test_whitened_gaps_take_their_expectation(m, p):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((m + 13, p)) + rng.standard_normal((m + 13, 3)) @ rng.random((3, p))
    chart = hdspc.Chart(decorrelate=True, transform="none", robust=False).fit(x[:m])
    model = read_model(chart.to_bytes())
    stage, baseline = model["whitening"], model["baseline"]
    basis = np.reshape(stage["basis"]["values"], (-1, p))
    root = np.eye(p) - basis.T * stage["gain"] @ basis
    rows, complete = x[m:], x[m:].copy()
    for i, row in enumerate(rows):
        gaps = np.arange(p) < i * p // 20
        rng.shuffle(gaps)
        u = (row - stage["centre"]) * stage["scale"]
        u[gaps] = np.linalg.lstsq(root[:, gaps], -root[:, ~gaps] @ u[~gaps], rcond=None)[0]
        complete[i] = np.where(gaps, np.nan, root @ u)
        row[gaps] = np.nan
    variance = np.divide(baseline["squares"], m - 1)
    expected = np.nansum((complete - baseline["mean"]) ** 2 / variance, axis=1)
    assert_allclose([chart.explain(row).distance for row in rows], expected, rtol=1e-8)
