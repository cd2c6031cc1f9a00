"""`summarize` against NumPy, on tidy and on awkward samples."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hdspc

STATISTICS = ["mean", "std", "min", "max", "slope"]
CUT_OFF = "trace / cut off"


def plain(t, x):
    t, x = np.asarray(t)[~np.isnan(x)], np.asarray(x)[~np.isnan(x)]
    return [x.mean(), x.std(ddof=1), x.min(), x.max(), np.polyfit(t, x, 1)[0]]


def found(row, sensor, segment):
    return [row[f"{sensor} / {segment} / {statistic}"] for statistic in STATISTICS]


def one(columns, **keywords):
    size = len(next(iter(columns.values())))
    wafers = hdspc.summarize({"w": [1] * size, **columns}, by="w", **keywords)
    return {name: column[0] for name, column in wafers.items()}


@pytest.mark.parametrize("settle", [0, 2.0])
def test_each_step_is_summarised_around_gaps(make_samples, roles, settle):
    samples = make_samples(4)
    samples.loc[::7, "RF"] = np.nan
    wafers = hdspc.summarize(samples, **roles, settle=settle)
    assert list(wafers.columns[:3]) == ["wafer", "chamber", "Pressure / step 1 / mean"]
    assert wafers.shape == (4, 2 + 2 * 3 * 5 + 3 + 1)
    for (wafer, step), group in samples.groupby(["wafer", "step"]):
        row = wafers.set_index("wafer").loc[wafer]
        assert row[f"step {step} / duration"] == np.ptp(group.t)
        group = group[group.t >= group.t.min() + settle]
        for sensor in ("Pressure", "RF"):
            assert_allclose(found(row, sensor, f"step {step}"), plain(group.t, group[sensor]))


@pytest.mark.parametrize("timed", [False, True])
def test_without_steps_a_trace_is_cut_into_parts(timed):
    x, t = np.random.default_rng(1).normal(size=33), np.arange(33) * (0.1 if timed else 1)
    given = {"time": "t", "settle": 0.3} if timed else {"settle": 3}
    row = one({"x": x} | ({"t": t} if timed else {}), parts=3, **given)
    for k in range(3):
        part = slice(3 + 10 * k, 13 + 10 * k)
        assert_allclose(found(row, "x", f"part {k + 1}"), plain(t[part], x[part]))
    assert row["trace / duration"] == pytest.approx(3.2 if timed else 33)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda frame: pa.record_batch(frame.to_dict("list")),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.astype({"wafer": "category", "step": "Int8", "RF": "Float64"}),
        lambda frame: pl.from_pandas(frame).cast({"wafer": pl.Categorical, "step": pl.Float32}),
        lambda frame: pa.table(pl.from_pandas(frame)),  # with string views
        lambda frame: pa.concat_tables(map(pa.Table.from_pandas, (frame[:99], frame[99:]))),
    ],
)
def test_the_result_is_of_the_kind_given(make_samples, roles, convert):
    samples = make_samples(3)
    expected, given = hdspc.summarize(samples, **roles), convert(samples)
    wafers = hdspc.summarize(given, **roles)
    assert type(wafers) is type(given)
    assert [str(wafer) for wafer in wafers["wafer"]] == ["W0", "W1", "W2"]
    for name in expected.columns[2:]:
        assert_array_equal(np.asarray(wafers[name]), expected[name])


def test_the_order_of_rows_and_the_threads_do_not_matter(make_samples, roles):
    few = make_samples(4)
    samples = pd.concat([few.assign(wafer=few.wafer + f"-{k}") for k in range(300)])
    expected = hdspc.summarize(samples, **roles, threads=1).set_index("wafer")
    for rows in (samples.sort_values("t", kind="stable"), samples.sample(frac=1, random_state=0)):
        wafers = hdspc.summarize(rows, **roles, threads=2).set_index("wafer")
        assert list(wafers.index) == list(rows.wafer.unique())
        pd.testing.assert_frame_equal(wafers.loc[expected.index], expected, check_exact=True)


def test_a_burst_of_samples_does_not_pull_the_mean_and_a_gap_adds_no_noise():
    t = np.r_[np.arange(0, 10, 0.05), np.arange(10, 101.0)]
    row = one({"t": t, "x": 2 * t}, time="t", parts=1)
    assert_allclose(found(row, "x", "part 1"), [100, 200 / 12**0.5, 0, 200, 2], rtol=0.03)

    rng = np.random.default_rng(2)
    t, x = np.r_[0:20, 50:70] + rng.uniform(0, 0.2, 40), rng.normal(size=40)
    assert_allclose(found(one({"t": t, "x": x}, time="t", parts=1), "x", "part 1"), plain(t, x))


@pytest.mark.parametrize("t", [np.arange(12.0), np.tile(np.arange(4.0), 3)], ids=["runs", "resets"])
def test_a_repeated_step_is_pooled(t):
    x = np.array([0, 1, 2, 3, 9, 9, 9, 9, 2, 3, 4, 5.0])
    row = one({"s": np.repeat(["etch", "rest", "etch"], 4), "t": t, "x": x}, step="s", time="t")
    pooled = plain(np.tile(np.arange(4), 2), np.r_[x[:4], x[8:]])
    assert_allclose(found(row, "x", "step etch"), pooled)
    assert found(row, "x", "step rest") == [9, 0, 9, 9, 0]
    assert (row["step etch / duration"], row["step rest / duration"]) == (6, 3)


def test_a_skipped_step_is_blank_and_alarms(make_samples, roles):
    samples = make_samples(41).query("wafer != 'W40' or step != 2")
    wafers = hdspc.summarize(samples, **roles).iloc[:, 2:]
    assert np.isnan(found(wafers.iloc[40], "RF", "step 2")).all()
    assert wafers.iloc[40][["step 2 / duration", CUT_OFF]].tolist() == [0, 0]
    assert hdspc.Chart(transform="none").fit(wafers[:40]).monitor(wafers[40:]).alarm.all()


MOMENTS = pd.date_range("2024-02-01 23:59:57", periods=6, freq="1500ms")


@pytest.mark.parametrize(
    "times",
    [
        MOMENTS,
        MOMENTS.tz_localize("UTC").as_unit("ms"),
        MOMENTS - MOMENTS[0],
        MOMENTS.time,
        list(MOMENTS.to_pydatetime()),
        list(MOMENTS.strftime("%Y-%m-%dT%H:%M:%S.%fZ")),
        list(MOMENTS.strftime("%d/%m/%Y %I:%M:%S.%f %p")),
        ["0", "1,5", "3", "4,5", "6", "7,5"],
    ],
)
def test_times_of_any_kind_count_in_seconds_across_midnight(times):
    row = one({"t": times, "x": np.arange(6) * 3}, time="t", parts=1)
    assert_allclose([row["x / part 1 / slope"], row["trace / duration"]], [2, 7.5])


def test_extreme_readings():
    noise = np.random.default_rng(3).integers(-8, 8, 21) / 4
    wild, alone = np.r_[noise[:20], np.inf], np.r_[np.full(20, np.nan), 4]
    columns = {"far": noise + 1e12, "flat": [0.1] * 21, "wild": wild, "alone": alone}
    row = one(columns | {"blank": [None] * 21}, parts=1)
    assert_allclose(found(row, "far", "part 1")[1::3], plain(np.arange(21), noise)[1::3])
    assert found(row, "flat", "part 1") == [0.1, 0, 0.1, 0.1, 0]
    assert row["wild / part 1 / max"] == np.inf
    assert_array_equal(found(row, "alone", "part 1"), [4, np.nan, 4, 4, np.nan])
    assert np.isnan(found(row, "blank", "part 1")).all()


@pytest.mark.parametrize("step", ["step", None])
@pytest.mark.parametrize("kept", [3, 20, 30])
def test_a_cut_off_trace_is_reported_and_never_scored(make_samples, roles, caplog, step, kept):
    samples = make_samples(30)
    samples = samples.drop(samples.index[samples.wafer == "W7"][kept:])
    wafers = hdspc.summarize(samples, **roles | {"step": step}).iloc[:, 2:]
    assert np.flatnonzero(wafers[CUT_OFF]).tolist() == [7]
    assert "W7 (ends" in caplog.text
    assert f"after {kept} samples" in caplog.text
    assert wafers.iloc[7, :-1].isna().all() == (kept == 3)
    chart = hdspc.Chart().fit(wafers)
    assert not chart.phase1.kept[7]
    assert np.flatnonzero(~chart.monitor(wafers).scored).tolist() == [7]
    assert not chart.update(wafers.iloc[7].to_dict()).scored


def test_traces_that_are_short_by_nature_are_not_cut_off():
    rng = np.random.default_rng(4)
    varied = np.repeat(np.arange(300), rng.integers(10, 100, 300))
    assert not hdspc.summarize({"w": varied, "x": varied}, by="w")[CUT_OFF].any()
    w = np.repeat(np.arange(100), [12] * 6 + [100] * 94)
    rare_recipe = {"w": w, "recipe": (w < 6).astype(int), "x": w}
    assert not hdspc.summarize(rare_recipe, by="w", keep="recipe")[CUT_OFF].any()


def test_what_is_left_out_is_told(make_samples, roles, caplog):
    samples = make_samples(3)
    damaged = samples.copy()
    damaged.loc[3, "wafer"], damaged.loc[4:5, "step"], damaged.loc[9, "t"] = None, np.nan, np.inf
    damaged.loc[len(damaged) - 1, "chamber"] = "C"
    expected = hdspc.summarize(samples.drop([3, 4, 5, 9]), **roles)
    pd.testing.assert_frame_equal(hdspc.summarize(damaged, **roles), expected)
    for note in ("1 sample with no wafer", "2 samples with no step", "no readable t", "changes"):
        assert note in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"by": "lot"}, "no column 'lot'"),
        ({"by": []}, "by must name"),
        ({"time": "step"}, "only one of"),
        ({"keep": []}, "'chamber' has 'A'.*keep"),
        ({"keep": ["chamber", "RF", "Pressure"]}, "no sensors"),
        ({"step": "RF"}, "'RF' has 1,.* different values"),
        ({"time": "chamber", "keep": []}, "no readable chamber"),
        ({"settle": np.nan}, "settle"),
        ({"parts": 0}, "parts"),
        ({"step": None, "parts": 10**15}, "a million"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make_samples, roles, change, message):
    with pytest.raises(hdspc.InputError, match=message):
        hdspc.summarize(make_samples(20), **roles | change)


def test_the_etcher_has_one_cut_off_trace(data_dir):
    samples = pl.read_csv(data_dir / "lam-etch/traces.csv.gz", infer_schema_length=None)
    wafers = hdspc.summarize(samples, "wafer", step="Step Number", time="Time", keep="experiment")
    assert wafers.filter(pl.col(CUT_OFF) == 1)["wafer"].to_list() == [3125]
    first = samples.filter(pl.col("wafer") == 2901, pl.col("Step Number") == 4)
    assert wafers["Pressure / step 4 / mean"][0] == pytest.approx(first["Pressure"].mean())


def test_the_polisher_works_by_chamber_or_with_chambers_as_steps(data_dir):
    samples = pd.concat(pd.read_csv(path, sep="\t") for path in (data_dir / "cmp").iterdir())
    roles = {"by": ["WAFER_ID", "STAGE"], "time": "TIMESTAMP"}
    runs = hdspc.summarize(samples, **roles, step="CHAMBER")
    visits = hdspc.summarize(samples, [*roles["by"], "CHAMBER"], time="TIMESTAMP")
    assert (len(runs), len(visits)) == (135, 405)
    assert runs[CUT_OFF].sum() == visits[CUT_OFF].sum() == 0
    assert runs.filter(like="duration").sum().sum() == pytest.approx(visits.iloc[:, -2].sum())
