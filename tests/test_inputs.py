"""Every container gives the result of the plain float64 array, or an error that names the cause."""

import datetime
import pickle
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hdspc import Chart, InputError
from variants import each_variant, messy, noise

NAMES = ["flow", "valve", "step", "power", "bias", "temp"]


def cells(values, kind=float):
    return [None if np.isnan(value) else kind(value) for value in values]


def columns_of(x, names=NAMES):
    return {name: cells(column) for name, column in zip(names, x.T, strict=True)}


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def chunked(columns):
    table = pa.table(columns)
    return pa.concat_tables([table.slice(0, 3), table.slice(3)])


TABLES = {
    "pandas": pd.DataFrame,
    "pandas-nullable": lambda c: pd.DataFrame(c).convert_dtypes(),
    "pandas-arrow": lambda c: pa.table(c).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas-object": lambda c: pd.DataFrame(c, dtype=object),
    "polars": pl.DataFrame,
    "arrow": chunked,
    "arrow-batch": pa.record_batch,
    "dict-of-lists": dict,
    "dict-of-arrays": lambda c: {name: np.array(values) for name, values in c.items()},
    "dict-of-series": lambda c: {name: pd.Series(values) for name, values in c.items()},
    "dict-of-polars": lambda c: pl.DataFrame(c).to_dict(),
    "list-of-dicts": records,
    "list-of-series": lambda c: [pd.Series(row) for row in records(c)],
    "list-of-tuples": lambda c: list(pd.DataFrame(c).itertuples(index=False)),
    "records": lambda c: pd.DataFrame(c).to_records(index=False),
}
ROWS = {
    "dict": dict,
    "series": pd.Series,
    "series-object": lambda row: pd.Series(row, dtype=object).fillna(pd.NA),
    "named-tuple": lambda row: namedtuple("Row", row)(**row),
    "record": lambda row: pd.DataFrame([row]).to_records(index=False)[0],
    "pandas": lambda row: pd.DataFrame([row]),
    "polars": lambda row: pl.DataFrame([row]),
    "arrow": lambda row: pa.Table.from_pylist([row]),
}
each_table = pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)


def masked(x, hidden=1e9):
    return np.ma.array(np.where(np.isnan(x), hidden, x), mask=np.isnan(x))


ARRAYS = {
    "read-only": lambda x: np.frombuffer(x.tobytes()).reshape(x.shape),
    "fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(np.repeat(x, 2, axis=0), 3, axis=1)[::2, ::3],
    "backwards": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "big-endian": lambda x: x.astype(">f8"),
    "big-endian-32": lambda x: x.astype(">f4"),
    "float16": lambda x: x.astype(np.float16),
    "float32": lambda x: x.astype(np.float32),
    "float32-fortran": lambda x: np.asfortranarray(x, dtype=np.float32),
    "long-double": lambda x: x.astype(np.longdouble),
    "object": lambda x: np.array([cells(row) for row in x]),
    "masked": masked,
    "masked-integer": lambda x: masked(x).astype(np.int64),
    "masked-rows": lambda x: list(masked(x)),
    "masked-cells": lambda x: [list(row) for row in masked(x)],
    "lists": lambda x: [cells(row, int) for row in x],
    "tuples": lambda x: tuple(map(tuple, x)),
    "polars-rows": lambda x: [pl.Series(cells(row, int)) for row in x],
    "arrow-rows": lambda x: [pa.array(cells(row, int)) for row in x],
}


@pytest.fixture(scope="module")
def x():
    values = messy(60, 6)
    values[0, 3] = np.nan
    return values


@pytest.fixture
def chart(x):
    return Chart().fit(columns_of(x))


@pytest.mark.parametrize("limit", ["calibrated", "empirical", "cornish-fisher"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_long_batch_scores_as_its_single_rows(limit, order, dtype):
    chart = Chart(0.05, limit=limit, transform="none").fit(noise(200, 43))
    rows = np.random.default_rng(1).standard_normal((8192 + 71, 43)).astype(dtype, order=order)
    rows[5::37, 3], rows[6::41, 1:], rows[7::43, 42], rows[8::47] = np.nan, np.nan, np.inf, 0
    assert_allclose(chart.score_many(rows), [chart.score_one(row) for row in rows], atol=1e-9)


@each_variant
@pytest.mark.parametrize("make", ARRAYS.values(), ids=ARRAYS)
def test_arrays_are_read_correctly_and_left_unchanged(keywords, make):
    plain = np.round(100 * noise(40, 11))  # whole numbers, which every type holds exactly
    plain[[0, 7], [2, 10]] = np.nan
    given, expected = make(plain.copy()), Chart(**keywords).fit(plain)
    before = pickle.dumps(given)
    chart = Chart(**keywords).fit(given)
    assert_array_equal(chart.phase1.z, expected.phase1.z)
    assert_allclose(chart.score_many(given), expected.score_many(plain), atol=1e-9)
    assert chart.score_one(given[0]) == expected.score_one(plain[0])
    assert chart.update(given[7]) == expected.update(plain[7])
    assert_array_equal(chart.monitor(given).z, expected.monitor(plain).z)
    assert pickle.dumps(given) == before


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int8, ">i2", np.int64, np.uint64])
def test_integer_arrays(dtype):
    given = np.random.default_rng(0).integers(0, 2 if dtype is bool else 127, (40, 9)).astype(dtype)
    chart = Chart(robust=False, transform="none").fit(given)
    assert_allclose(chart.mean, given.mean(axis=0))
    assert_allclose(chart.variance, given.var(axis=0, ddof=1))
    assert chart.score_one(given[0]) == chart.score_one(given[0].astype(float))


def test_a_broadcast_row(chart, x):
    z = chart.score_many(np.broadcast_to(x[0], (5, 6)))
    assert z.tolist() == [chart.score_one(x[0])] * 5


@each_variant
@each_table
def test_tables_are_matched_by_name(keywords, make, x):
    columns, expected = columns_of(x), Chart(**keywords).fit(x)
    chart = Chart(**keywords).fit(make(columns))
    assert chart.columns == tuple(NAMES)
    assert chart.phase1.set_aside == {"valve": "constant"}
    assert_array_equal(chart.phase1.z, expected.phase1.z)
    extra = {"lot": ["A7"] * 60, "day": [datetime.date(2024, 5, 1)] * 60, **columns}
    for given in (columns, dict(reversed(columns.items())), extra):
        assert_allclose(chart.score_many(make(given)), expected.score_many(x), atol=1e-9)
    assert_array_equal(chart.monitor(make(extra)).z, expected.monitor(x).z)


@pytest.mark.parametrize("make", ROWS.values(), ids=ROWS)
def test_rows_are_matched_by_name(make, chart, x):
    row, z = records(columns_of(x))[0], chart.score_one(x[0])
    for given in (row, dict(reversed(row.items())), {"lot": "A7", **row}):
        assert chart.score_one(make(given)) == z
        assert chart.explain(make(given)).sensors == chart.explain(x[0]).sensors
    with pytest.raises(InputError, match=r"'bias'.*'Bad'"):
        chart.update(make({**row, "bias": "Bad"}))
    assert chart.update(make(row)).z == z
    del row["temp"]
    with pytest.raises(InputError, match="missing sensors: 'temp'"):
        chart.update(make(row))


@each_table
def test_a_missing_column_is_named_unless_it_was_set_aside(make, chart, x):
    columns = columns_of(x)
    del columns["valve"]
    assert_allclose(chart.score_many(make(columns)), chart.score_many(x))
    del columns["bias"], columns["flow"]
    with pytest.raises(InputError, match="missing sensors: 'flow', 'bias'"):
        chart.monitor(make(columns))


@pytest.mark.parametrize(
    "make",
    [lambda x, names: pd.DataFrame(x, columns=names), lambda x, names: pa.table(list(x.T), names)],
    ids=["pandas", "arrow"],
)
def test_duplicated_columns(make, chart, x):
    wide = np.hstack([x, x[:, :2]])
    for call in (Chart().fit, chart.monitor):
        with pytest.raises(InputError, match=r"'bias' is duplicated|duplicated sensors: 'bias'"):
            call(make(wide, [*NAMES, "bias", "other"]))
    assert_allclose(chart.score_many(make(wide, [*NAMES, "a", "a"])), chart.score_many(x))


@each_table
@pytest.mark.parametrize(
    "value",
    ["Bad", "1.5", datetime.datetime(2024, 5, 1), datetime.timedelta(1)],
    ids=["text", "digits", "time", "duration"],
)
def test_a_column_that_is_not_numbers_is_named(make, value, chart, x):
    saved, given = chart.to_bytes(), make({**columns_of(x), "bias": [value] * 60})
    for call in (chart.fit, chart.monitor):
        with pytest.raises(InputError, match="sensor 'bias'"):
            call(given)
    assert chart.to_bytes() == saved


def test_a_late_bad_cell_is_found_before_any_row_is_learned(chart, x):
    saved, columns = chart.to_bytes(), columns_of(x)
    columns["temp"][57] = "I/O Timeout"
    for make in (pd.DataFrame, dict, records):
        with pytest.raises(InputError, match=r"(?=.*'temp')(?=.*row 57)(?=.*I/O Timeout)"):
            chart.monitor(make(columns))
    assert chart.to_bytes() == saved


WHOLE = [1, None, 0, 1]
DECIMALS = [Decimal("1.00"), None, Decimal("0.00"), Decimal("1.00")]
FLAGS = [True, None, False, True]
TYPED = {
    "pandas-Int64": pd.Series(WHOLE, dtype="Int64"),
    "pandas-UInt8": pd.Series(WHOLE, dtype="UInt8"),
    "pandas-Float32": pd.Series(WHOLE, dtype="Float32"),
    "pandas-boolean": pd.Series(FLAGS, dtype="boolean"),
    "pandas-decimal": pd.Series(DECIMALS),
    "pandas-arrow-decimal": pd.Series(DECIMALS, dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
    "pandas-categorical": pd.Series(pd.Categorical(WHOLE, categories=[7, 1, 0])),
    "pandas-sparse": pd.Series([1, np.nan, 0, 1], dtype="Sparse[float]"),
    "polars-Int8": pl.Series(WHOLE, dtype=pl.Int8),
    "polars-Int128": pl.Series(WHOLE, dtype=pl.Int128),
    "polars-Float32": pl.Series(WHOLE, dtype=pl.Float32),
    "polars-boolean": pl.Series(FLAGS),
    "polars-decimal": pl.Series(DECIMALS),
    "arrow-uint64": pa.array(WHOLE, pa.uint64()),
    "arrow-float16": pa.array(WHOLE, pa.float32()).cast(pa.float16()),
    "arrow-boolean": pa.array(FLAGS),
    "arrow-decimal": pa.array(DECIMALS),
    "arrow-dictionary": pa.array(WHOLE).dictionary_encode(),
    "arrow-dictionary-chunks": pa.chunked_array([WHOLE[:2], WHOLE[2:]]).dictionary_encode(),
}
FRAMES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}


@pytest.mark.parametrize("kind", TYPED)
def test_typed_columns_with_nulls(kind):
    make, expected = FRAMES[kind.partition("-")[0]], [1, np.nan, 0, 1]
    unit = Chart.from_parameters({"a": 0, "b": 0}, [1, 1])
    columns = {"a": TYPED[kind], "b": [None] * 4}
    for given in (make(columns), columns):
        assert_array_equal(unit.standardize(given).T, [expected, [np.nan] * 4])
    unnamed = Chart.from_parameters(np.zeros(4), np.ones(4))
    assert_array_equal(unnamed.standardize(TYPED[kind])[0], expected)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"a": pd.Categorical(["1", "2"])}),
        pd.DataFrame({"a": [1j, 2]}),
        pl.DataFrame({"a": pl.Series(["1", "2"], dtype=pl.Categorical)}),
        pl.DataFrame({"a": pl.Series(["1", "2"], dtype=pl.Enum(["1", "2"]))}),
        pl.DataFrame({"a": [[1.0], [2.0]]}),
        pl.DataFrame({"a": pl.Series([[1.0, 2.0]] * 2, dtype=pl.Array(pl.Float64, 2))}),
        pl.DataFrame({"a": [{"b": 1.0}, {"b": 2.0}]}),
        pl.DataFrame({"a": [datetime.time(1), datetime.time(2)]}),
        pa.table({"a": pa.array(["1", "2"]).dictionary_encode()}),
        pa.table({"a": [[1.0], [2.0, 3.0]]}),
        {"a": np.timedelta64(5, "ns")},
        {"a": [[1.0], [2.0, 3.0]]},
        {"a": Decimal("sNaN")},
    ],
)
def test_categories_and_nested_cells_are_never_read_as_numbers(frame):
    with pytest.raises(InputError, match="sensor 'a'"):
        Chart.from_parameters({"a": 0}, [1]).score_many(frame)


def test_integer_labels_are_names_and_not_positions(x):
    labels = [5, 4, 30, 2, 1, -7]
    frame = pd.DataFrame(x, columns=labels)
    chart = Chart.from_bytes(Chart().fit(frame).to_bytes())
    assert chart.columns == tuple(labels)
    assert chart.phase1.set_aside == {4: "constant"}
    for given in (frame.sort_index(axis=1), pl.DataFrame(x, schema=list(map(str, labels)))):
        assert_allclose(chart.score_many(given), chart.score_many(x))


def test_an_unnamed_chart_knows_its_sensors_by_number(x):
    chart = Chart().fit(x)
    assert chart.score_one(pd.Series(x[0])[::-1]) == chart.score_one(x[0])
    with pytest.raises(InputError, match="missing sensors: 0, 2"):
        chart.score_many(columns_of(x))


def test_a_frame_has_the_columns_that_it_has_now(chart, x):
    frame = pd.DataFrame(x, columns=NAMES)
    chart.score_many(frame)
    frame.columns = NAMES[::-1]
    assert_allclose(chart.score_many(frame), chart.score_many(x[:, ::-1]))


def test_series_with_different_indexes_are_not_paired_by_position(chart, x):
    columns = dict(pd.DataFrame(x, columns=NAMES).items())
    columns["bias"] = columns["bias"][::-1]
    with pytest.raises(InputError, match=r"'bias'.*index"):
        chart.score_many(columns)


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_an_empty_frame(make, chart):
    assert len(chart.monitor(make({name: [] for name in NAMES}))) == 0


def test_known_parameters_are_matched_by_name():
    frame = pd.DataFrame(noise(30, 3) * [1, 10, 100], columns=["a", "b", "c"])
    plain = Chart.from_parameters(frame.mean().to_numpy(), frame.cov().to_numpy())
    named = Chart.from_parameters(frame.mean(), frame.cov().loc[["b", "c", "a"], ["c", "b", "a"]])
    assert_allclose(named.score_many(frame), plain.score_many(frame.to_numpy()))
    assert_allclose(Chart.from_parameters(frame.mean(), frame.var()[::-1]).variance, frame.var())


@pytest.mark.parametrize(
    ("history", "cause"),
    [
        (None, "NoneType"),
        ("history.csv", "str"),
        (iter([[1.0]]), "iterator"),
        ([[1, 2], [3]], "differ in length"),
        ({"a": [1, 2], "b": [3]}, "differ in length"),
        ({}, "no columns"),
        (np.zeros(20), "reshape"),
        (np.zeros((20, 0)), "sensors"),
        (np.zeros((20, 2, 2)), "shape"),
        (np.zeros((20, 2), complex), "complex"),
        (np.zeros((20, 2), "M8[s]"), "datetime"),
        ([[1, 2], [3, "4"]], "sensor 1 has '4' in row 1"),
    ],
)
def test_what_is_not_a_table(history, cause):
    with pytest.raises(InputError, match=cause):
        Chart().fit(history)


def test_a_lazy_frame(x):
    with pytest.raises(TypeError, match="collect"):
        Chart().fit(pl.LazyFrame(x))


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "alpha": [0, 0.5, -1, np.nan, "0.01", True, 10**400],
        "arl0": [0, 2, np.inf, np.nan],
        "limit": ["Normal", 0],
        "transform": [True],
        "detect": [(), "ewma", 1, ["shift", 1]],
        "robust": ["no", 0],
        "starts": [0, 1.5, 10**7],
        "seed": [-1, 2**64, None],
        "threads": [0, -1, 10**6],
        "refresh": [0, "auto"],
    }.items(),
)
def test_a_bad_setting_is_named(name, values):
    for value in values:
        with pytest.raises((InputError, TypeError), match=name):
            Chart(**{name: value})


def test_an_unfitted_chart_says_so():
    for call in (Chart().score_one, Chart().update, Chart().monitor, Chart().explain):
        with pytest.raises(InputError, match="not fitted"):
            call(np.zeros(3))
