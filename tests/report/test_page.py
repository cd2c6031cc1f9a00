import copy
import re
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

import hdspc
from hdspc._report import Report


def ids(n, first=0):
    return [f"w{i}" for i in range(first, first + n)]


def test_a_quiet_run_is_in_control(known, rng, read):
    report = Report(known, title="quiet")
    report.monitor(rng.normal(size=(20, 30)), ids(20))
    page = read(report)
    assert list(page.text) == ["verdict", "chart", "heatmap", "sensors", "limit"]
    assert page.text["verdict"].startswith("In control: no alarms in 20 rows")
    assert page.tone == "good"
    assert f"z > {known.threshold:.6g}" in page.text["limit"]
    assert "t2 = 30" in page.text["limit"]


@pytest.mark.parametrize(
    ("trouble", "warning", "section", "detail"),
    [
        ("unscored", "1 row not scored", "unscored", "w1"),
        ("moved", "1 constant sensor moved", "moved", "flat1w1"),
        ("note", "1 note on the input", "notes", "line 9 is damaged"),
    ],
)
def test_trouble_is_never_called_in_control(rng, read, trouble, warning, section, detail):
    history = pd.DataFrame(rng.normal(size=(100, 10))).assign(flat=0.0)
    report = Report(hdspc.Chart(alpha=1e-4).fit(history), title="")
    rows = np.zeros((3, 11))
    if trouble == "unscored":
        rows[1] = np.nan
    elif trouble == "moved":
        rows[1, 10] = 1
    else:
        report.note(detail)
    assert not report.monitor(rows, ids(3)).alarm.any()
    page = read(report)
    assert warning in page.text["verdict"]
    assert "in control" not in page.text["verdict"].lower()
    assert page.tone == "doubt"
    assert detail in page.text[section]


def test_an_alarm_names_its_detector_sensors_and_onset_in_any_batches(known, rng, read):
    rows = rng.normal(size=(80, 30))
    rows[10, 4] = -9
    rows[60:, [7, 8]] += [3, -3]
    whole, single = Report(copy.copy(known), title=""), Report(copy.copy(known), title="")
    run = whole.monitor(rows, ids(80))
    for i, row in enumerate(rows):
        single.monitor(row, ids(1, i))
    html = whole.html()
    assert single.html() == html

    page = read(html)
    table = page.rows["alarms"]
    assert [row[0] for row in table] == [f"w{i}" for i in np.flatnonzero(run.alarm)]
    assert page.text["verdict"].startswith(f"{len(table)} alarms in 80 rows")
    _, z, fired, top, onset, _ = table[0]
    assert float(z) == pytest.approx(run.z[10], abs=0.005)
    assert "spike" in fired
    assert next(iter(page.moves(top).items())) == ("s4", -9)
    assert onset == "this row"
    name, _, _, _, onset, diagnosed = [row for row in table if "drift" in row[2]][-1]
    last = int(name[1:])
    assert onset == f"w60{last - 60} rows earlier"
    for j in (7, 8):
        shift = rows[60 : last + 1, j].mean()
        assert page.moves(diagnosed)[f"s{j}"] == pytest.approx(shift, abs=0.051)


def test_an_onset_before_the_report_is_not_given_a_wrong_id(known, read):
    rows = np.zeros((30, 30))
    rows[20:, :10] = 6
    known.monitor(rows[:25])
    report = Report(known, title="")
    report.monitor(rows[25:], ids(5))
    assert read(report).rows["alarms"][0][4] == "before this report5 rows earlier"


@pytest.mark.parametrize(
    ("value", "headline"),
    [
        (0.0, "In control: no alarms in 1 row"),
        (np.nan, "No row could be scored"),
        (-np.inf, "1 alarm in 1 row"),
        (1e300, "1 alarm in 1 row"),
    ],
)
def test_one_point(known, read, value, headline):
    report = Report(known, title="")
    report.monitor(np.full(30, value), ["only"])
    page = read(report)
    assert page.text["verdict"].startswith(headline)
    assert not re.search(r"\b(nan|inf)\b", "".join(page.text.values()))


def test_the_report_of_a_fit(rng, read):
    history = rng.normal(size=(200, 20)) + 2 * rng.normal(size=(200, 1))
    history[17] += 30
    frame = pd.DataFrame(history).assign(flat=1.0, empty=np.nan, skew=rng.lognormal(0, 2, 200))
    chart = hdspc.Chart().fit(frame, ids=ids(200))
    report = Report(chart, title="")
    report.monitor(np.empty((0, 23)), [])
    page = read(report)
    assert page.text["verdict"].startswith("History of 200 rows")
    assert "assumption check failed" in page.text["verdict"]
    assert page.rows["history"][0][0] == "w17"
    assert ["common factor", "failed"] in [row[:2] for row in page.rows["checks"]]
    messages = [check.message.replace("`", "") for check in chart.phase1.checks]
    assert [row[2] for row in page.rows["checks"]] == messages
    for entry in ("set aside: constant\nflat", "set aside: mostly missing\nempty", "skewed\nskew"):
        assert entry in page.text["sensors"]


def test_known_parameters_and_no_rows(known, read):
    page = read(Report(known, title=""))
    assert page.text["verdict"].startswith("No rows monitored")
    assert page.tone == "neutral"


def test_a_long_stream_stays_small_and_keeps_its_worst_alarm(long_stream, read):
    html, run = long_stream
    page, alarms = read(html), np.flatnonzero(run.alarm)
    assert len(html.encode()) < 1_000_000
    assert len(alarms) > 2000
    assert page.text["verdict"].startswith(f"{len(alarms):,} alarms in 100,000 rows")
    between = alarms[300:-100]
    highest = np.sort(between[np.argsort(-run.z[between])[:100]])
    expected = [f"w{i}" for i in (*alarms[:300], *highest, *alarms[-100:])]
    assert [row[0] for row in page.rows["alarms"]] == expected
    assert re.search(r"2,00\d alarms: sensor 2 ▲ 9\.\d σ", page.text["events"][:700])
    assert f"500 of the {len(alarms):,} alarms" in page.text["alarms"]


def test_names_stay_text(odd_page, odd_names, read):
    page = read(odd_page.encode().decode())
    shown = [row[0] for row in page.rows["alarms"]]
    assert shown[:5] == odd_names[:5]
    assert shown[5] == r"a\x00b\nc\u202e"
    assert re.fullmatch("startx{30,60}…x{30,60}end", shown[6])
    assert [row[0] for row in page.rows["notes"]][:5] == odd_names[:5]
    assert "script" not in {tag for tag, _ in page.elements}
    links = [attrs[key] for _, attrs in page.elements for key in ("src", "href") if key in attrs]
    targets = {f"#{attrs['id']}" for _, attrs in page.elements if "id" in attrs}
    assert all(link in targets or link.startswith("data:image/png;") for link in links)


def test_bad_input_changes_nothing(known):
    report = Report(known, title="")
    model, html = known.to_bytes(), report.html()
    with pytest.raises(hdspc.InputError, match="1 ids for 2 rows"):
        report.monitor(np.zeros((2, 30)), ["a"])
    with pytest.raises(hdspc.InputError, match="30 values"):
        report.monitor(np.zeros((1, 29)), ["a"])
    assert (known.to_bytes(), report.html()) == (model, html)


def test_the_callers_style_is_left_alone_and_needs_no_tex(known, read):
    report = Report(known, title="")
    report.monitor(np.ones((2, 30)), ids(2))
    with matplotlib.rc_context({"text.usetex": True, "figure.constrained_layout.use": True}):
        page = read(report)
        assert matplotlib.rcParams["text.usetex"]
    assert [tag for tag, _ in page.elements].count("img") == 2


def test_matplotlib_is_named_if_missing_and_pyplot_is_never_loaded():
    script = """
import sys, hdspc
from hdspc._report import Report
chart = hdspc.Chart.from_parameters([0, 0], [1, 1])
sys.modules["matplotlib"] = None
for call in (lambda: Report(chart, title=""), chart.plot):
    try:
        call()
    except ImportError as error:
        print("[plot]" in str(error))
del sys.modules["matplotlib"]
report = Report(chart, title="")
report.monitor([9, 9], ["a"])
report.html()
print("matplotlib.pyplot" not in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["True"] * 3, done.stderr


def test_secom(data_dir, read):
    frame = pd.read_csv(data_dir / "secom" / "uci-secom.csv.gz").drop(columns="Pass/Fail")
    times = frame.pop("Time").tolist()
    chart = hdspc.Chart(starts=5).fit(frame[:400], ids=times[:400])
    expected = copy.copy(chart).monitor(frame[400:500])
    report = Report(chart, title="SECOM")
    report.monitor(frame[400:500], times[400:500])
    page = read(report)
    alarms = [times[400 + i] for i in np.flatnonzero(expected.alarm)]
    assert [row[0] for row in page.rows.get("alarms", [])] == alarms
    assert f"{len(chart.phase1.set_aside)} set aside" in page.text["sensors"]


def test_a_chart_that_is_nearly_blind_does_not_say_in_control(rng, read):
    chart = hdspc.Chart(starts=5).fit(rng.standard_cauchy((300, 40)))
    assert chart.sensitivity().median > 100
    report = Report(chart)
    report.monitor(np.zeros((3, 40)))
    page = read(report)
    assert page.tone == "doubt"
    assert "do not alarm alone" in page.text["verdict"]
