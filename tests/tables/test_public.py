"""`hdspc.read_table`, and what takes its result."""

import io

import numpy as np
import pytest

import hdspc

VALUES = (np.array([65, 12, 150]) + np.random.default_rng(3).standard_normal((40, 3))).round(2)


def export(values):
    rows = (f"L{i // 25};{i % 25 + 1};{';'.join(map(str, row))}\n" for i, row in enumerate(values))
    return io.StringIO("lot;slot;a;b;c\nUSL;;99;99;999\n" + "".join(rows).replace(".", ","))


def test_a_chart_takes_a_table_and_remembers_how_it_was_read(tmp_path, caplog):
    table = hdspc.read_table(export(VALUES), ids=["lot", "slot"], missing=-9999)
    assert "skipped line 2 as a limit row: 'USL'; keep_rows=True" in caplog.text
    assert table.labels()[26] == "L1, slot 2"
    hdspc.Chart(starts=5).fit(table).save(tmp_path / "model")
    chart, plain = hdspc.load(tmp_path / "model"), hdspc.Chart(starts=5).fit(VALUES)
    assert chart.sensors == ("a", "b", "c")

    today = np.array([[65.5, -9999, 150.5], [75.5, 12.5, 150.5]])
    run = chart.monitor(hdspc.read_table(export(today), like=chart))
    np.testing.assert_allclose(run.z, plain.monitor(np.where(today < 0, np.nan, today)).z)
    assert run.alarm.tolist() == [False, True]


def test_a_table_without_a_header_serves_arrays():
    text = "".join(",".join(map(str, row)) + "\n" for row in VALUES)
    chart = hdspc.Chart(starts=5).fit(table := hdspc.read_table(io.StringIO(text)))
    assert chart.sensors == (0, 1, 2)
    np.testing.assert_allclose(chart.score_many(table), chart.score_many(VALUES))


def test_advice_is_in_keywords():
    text = "id,a,b\nw1,1.5,2.5\nw2,OFF,2.5\nw3,2.5,3.5\n"
    with pytest.raises(hdspc.InputError, match=r"pass missing='OFF'; .* pass ignore='a'"):
        hdspc.read_table(io.StringIO(text))
    assert np.isnan(hdspc.read_table(io.StringIO(text), missing="OFF")["a"][1])


def test_a_table_becomes_a_frame():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(hdspc.read_table(export(VALUES), ids="s*", rows="-1").to_dict())
    assert frame.to_numpy().tolist() == [["L1", "15", *VALUES[-1]]]
