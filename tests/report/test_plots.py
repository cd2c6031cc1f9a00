import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import hdspc


@pytest.fixture
def ax():
    return Figure(figsize=(10, 4), layout="constrained").subplots()


def marks(ax, label):
    return np.concatenate([line.get_xydata() for line in ax.lines if line.get_label() == label])


def ticks(axis):
    return dict(
        zip(axis.get_ticklocs(), (t.get_text() for t in axis.get_ticklabels()), strict=True)
    )


def test_the_control_chart_has_both_phases_the_limit_and_the_alarms(ax, rng):
    rows, ids = rng.normal(size=(150, 20)), [f"w{i}" for i in range(150)]
    rows[[5, 120]] += 3
    chart = hdspc.Chart().fit(rows[:100], ids=ids[:100])
    run = chart.monitor(rows[100:])
    assert chart.plot(run, ids=ids[100:], ax=ax) is ax
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_marker() == "."])
    np.testing.assert_array_equal(points.T, [range(150), [*chart.phase1.z, *run.z]])
    assert marks(ax, f"limit {chart.threshold:.3g}")[0, 1] == chart.threshold
    assert marks(ax, "outlier")[:, 0].tolist() == np.flatnonzero(chart.phase1.outliers).tolist()
    assert marks(ax, "shift")[:, 0].tolist() == (100 + np.flatnonzero(run.alarm)).tolist()
    labels = ticks(ax.xaxis)
    assert labels == {x: ids[x] for x in labels}
    assert min(labels) < 100 < max(labels)


def test_wild_and_unscored_rows_are_drawn_within_the_axes(ax, known):
    rows = np.zeros((4, 30))
    rows[0, 0], rows[1, 0], rows[2] = np.inf, 1e300, np.nan
    known.plot(known.monitor(rows), ax=ax).figure.savefig(io.BytesIO())
    assert marks(ax, "shift").tolist() == [[0, 1000], [1, 1000]]
    assert marks(ax, "not scored")[:, 0].tolist() == [2]
    assert 1000 < ax.get_ylim()[1] < 2000


def test_one_alarm_among_100_000_rows_is_drawn_and_the_history_keeps_room(ax, rng):
    chart = hdspc.Chart(alpha=1e-9, learn=False, transform="none").fit(rng.normal(size=(500, 5)))
    rows = rng.uniform(-1, 1, size=(100_000, 5))
    rows[77_777] = 9
    run = chart.monitor(rows)
    [(x, z)] = marks(chart.plot(run, ax=ax), "shift")
    assert abs(x - 500 - 77_777) < 32
    assert z == run.z[77_777]
    assert sum(len(line.get_xdata()) for line in ax.lines) < 2000
    assert (ax.transData - ax.transAxes).transform((499.5, 0))[0] == pytest.approx(0.2)


def test_contributions(ax, known):
    row = np.zeros(30)
    row[[3, 9, 20]] = 2, -5, np.inf
    known.plot_contributions(row, top=3, ax=ax).figure.savefig(io.BytesIO())
    assert list(ticks(ax.yaxis).values()) == ["s20", "s9", "s3"]
    assert [bar.get_width() for bar in ax.patches][1:] == pytest.approx([25, 4])
    texts = ["+∞ sd, off scale", "−5 sd: -5, usually -3 to 3", "+2 sd: 2, usually -3 to 3"]
    assert [text.get_text() for text in ax.texts] == texts
    red, _, blue, _ = ax.patches[1].get_facecolor()
    assert blue > red


def test_heatmap(ax, known, rng):
    rows = rng.uniform(-1, 1, size=(40, 30))
    rows[20:, 11] -= 4
    rows[5, 2], rows[6, 2] = 5, np.nan
    known.plot_heatmap(rows, top=2, ids=range(100, 140), ax=ax)
    assert ticks(ax.yaxis) == {0: "s11", 1: "s2"}
    assert all(label == str(100 + x) for x, label in ticks(ax.xaxis).items())
    np.testing.assert_allclose(ax.collections[0].get_array().filled(np.nan), rows[:, [11, 2]].T)


def test_names_stay_text(odd_chart, odd_names):
    """A glyph warning or a layout that collapses would fail this, as warnings do."""
    axes = Figure(figsize=(10, 10), layout="constrained").subplots(3)
    rows = np.diag(np.arange(50.0, 42, -1))
    odd_chart.plot(odd_chart.monitor(rows), ids=odd_names, ax=axes[0])
    odd_chart.plot_heatmap(rows, ids=odd_names, ax=axes[1])
    odd_chart.plot_contributions(rows.sum(axis=0), ax=axes[2])
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        axes[0].figure.savefig(file, format="svg")
    svg = file.getvalue()
    for name in (r">$\nonsense{$<", ">_hidden<", r">a\x00b\nc\u202e<", ">startxxx"):
        assert name in svg
    assert "温度" in svg or r"\u6e29\u5ea6" in svg


def test_without_axes_each_plot_makes_a_figure(known):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    row = np.ones(30)
    axes = [known.plot(), known.plot_contributions(row), known.plot_heatmap(row)]
    assert len({ax.figure.number for ax in axes}) == 3
    for ax in axes:
        ax.figure.draw_without_rendering()
        pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda c: c.plot(np.zeros((2, 30))), TypeError, "chart.monitor"),
        (lambda c: c.plot(ids=["a"]), hdspc.InputError, "ids to fit"),
        (lambda c: c.plot(c.monitor(np.zeros(30)), ids=[]), hdspc.InputError, "0 ids for 1"),
        (lambda c: c.plot_heatmap(np.zeros((2, 30)), ids="ab"), TypeError, "one label for each"),
        (lambda c: c.plot_heatmap(np.zeros((0, 30))), hdspc.InputError, "no rows"),
        (lambda c: c.plot_heatmap(np.zeros(30), top=0), hdspc.InputError, "top must be"),
        (lambda c: c.plot_contributions(np.full(30, np.nan)), hdspc.InputError, "no readings"),
        (lambda c: hdspc.Chart().plot(), hdspc.InputError, "not fitted"),
    ],
)
def test_bad_input_names_its_cause(known, call, error, cause):
    with pytest.raises(error, match=cause):
        call(known)
