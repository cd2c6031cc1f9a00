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
    again = hdspc.read_table(io.StringIO(text), like=chart)
    np.testing.assert_allclose(chart.score_many(again), chart.score_many(VALUES))


def test_advice_is_in_keywords():
    text = "id,a,b\nw1,1.5,2.5\nw2,OFF,2.5\nw3,2.5,3.5\n"
    with pytest.raises(hdspc.InputError, match=r"pass missing='OFF'; .* pass ignore='a'"):
        hdspc.read_table(io.StringIO(text))
    assert np.isnan(hdspc.read_table(io.StringIO(text), missing="OFF")["a"][1])


def test_a_table_becomes_a_frame():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(hdspc.read_table(export(VALUES), ids="s*", rows="-1").to_dict())
    assert frame.to_numpy().tolist() == [["L1", "15", *VALUES[-1]]]


def test_new_rows_are_read_as_the_monitor_reads_them():
    turned = "".join(
        ",".join(map(str, row)) + "\n"
        for row in [["sensor", *(f"W{i}" for i in range(40))], *zip("abc", *VALUES, strict=True)]
    )
    history = hdspc.read_table(io.StringIO(turned), transpose=np.True_)
    chart = hdspc.Chart(starts=5).fit(history)
    today = hdspc.read_table(io.StringIO("id,c,b,a,leak\nW41,150,012,65,<3\n"), like=chart)
    assert today.values.tolist() == [[65, 12, 150]]
    assert ("ID" in today, "leak" in today) == (True, False)
    assert len(chart.monitor(hdspc.read_table(io.StringIO("id,a,b,c\n"), like=chart)).z) == 0


@pytest.mark.parametrize("ids", [None, "chamber"])
def test_a_fleet_finds_its_numbered_contexts_again(ids):
    rows = (f"{i % 2 + 1},{a + 9 * (i % 2)},{b},{c}\n" for i, (a, b, c) in enumerate(VALUES))
    text = "chamber,a,b,c\n" + "".join(rows)
    history = hdspc.read_table(io.StringIO(text), ids=ids)
    fleet = hdspc.Fleet(by="chamber", starts=5).fit(history)
    again = hdspc.read_table(io.StringIO(text), like=fleet)
    scores = fleet.score_many(again)
    assert np.isfinite(scores).all()
    np.testing.assert_array_equal(scores, fleet.score_many(history))


@pytest.mark.parametrize("wrong", [{"header": True}, {"header": "1"}, {"sheet": 0}, {"like": "m"}])
def test_a_keyword_of_the_wrong_type_is_named(wrong):
    with pytest.raises(TypeError, match=f"^{next(iter(wrong))} takes"):
        hdspc.read_table(export(VALUES), **wrong)


def test_header_0_is_not_the_first_line_as_it_is_in_pandas():
    with pytest.raises(hdspc.InputError, match="if it holds them, pass header=1"):
        hdspc.read_table(export(VALUES), header=0)
