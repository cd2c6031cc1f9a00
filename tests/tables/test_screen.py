"""Rows that are not data are skipped with a note, and rows that are data never are."""

import numpy as np
import pytest

NAMES = ["temp", "pressure", "power", "flow"]
LEVEL, SIGMA = np.array([65, 12, 150, 45]), np.array([1, 0.3, 2, 0.6])
DATA = (LEVEL + SIGMA * np.random.default_rng(13).standard_normal((24, 4))).round(2)
HIGH, LOW = LEVEL + 4 * SIGMA.round(0) + 2, LEVEL - 4 * SIGMA.round(0) - 2


def line(label, values):
    cells = [f"{value:.2f}".removesuffix(".00") for value in values]
    return ",".join(cells if label is None else [label, *cells]) + "\n"


def table(top="", bottom="", middle="", ids="W{:02}", data=DATA):
    rows = [line(ids and ids.format(i + 1), row) for i, row in enumerate(data)]
    header = ",".join(["wafer"] * bool(ids) + NAMES) + "\n"
    return header + top + "".join(rows[:12]) + middle + "".join(rows[12:]) + bottom


def limits(upper, target, lower):
    return line(upper, HIGH) + line(target, LEVEL) + line(lower, LOW)


def summaries(*labels, data=DATA):
    statistics = data.mean(0), data.min(0), data.max(0), data.std(0, ddof=1), np.median(data, 0)
    return "".join(line(label, values) for label, values in zip(labels, statistics, strict=False))


EVERYWHERE = {
    "limits": table(limits("USL", "Target", "LSL")),
    "limits in words": table(limits("Upper spec limit", "Nominal", "LowerLimit")),
    "German limits": table(limits("OGW", "Soll", "UGW")),
    "Japanese limits": table(limits("規格上限", "目標", "規格下限")),
    "limits below": table(bottom=limits("UCL", "CL", "LCL")),
    "limits with numbered wafers": table(limits("USL", "Target", "LSL"), ids="{}"),
    "limits among units": table(
        "Unit,K,Pa,W,sccm\n" + line("USL", HIGH) + "Spec,60-70,9-15,140-160,40-50\n"
    ),
    "one-sided limits": table("USL,70,,160,\nLSL,,10,,\n"),
    "summaries": table(bottom="\n" + summaries("Avg", "MIN", "Max.", "Std Dev")),
    "summaries in Finnish": table(bottom=summaries("Keskiarvo", "Pienin", "Suurin", "Hajonta")),
    "summaries without a label": table(bottom=summaries("", "", "")),
    "a count and a sigma": table(bottom="N,24,24,24,24\n" + line("+3 sigma", HIGH)),
    "labels with digits": table(bottom=line("3SIGMA", HIGH) + summaries("Mean")),
    "subtotals": table(
        middle=summaries("Erä", data=DATA[:12]), bottom=summaries("Erä", data=DATA[12:])
    ),
    "statistics by sensor": table(bottom="".join(line(name, [1, 2, 3, 4]) for name in NAMES)),
    "a footer": table(bottom="End of lot 17,2024-03-01 10:00\n"),
    "a padded footer": table(bottom="Rows exported,24,,,\n(24 rows affected),,,,\n"),
    "a long footer": table(bottom="Printed by A, B, C, D, E, F\nEOF\n"),
    "markers": table("[DATA],,,,\n", "*** END ***\n", "-----\n"),
    "comments": table("# first lot\n", "// done\n", "#W99,65,12,150,45\n"),
    "comments without ids": table("# first lot\n", "END\n", "#65,12,150,45\n", ids=None),
}
WITH_HINDSIGHT = {
    "limits in Turkish": table(limits("Üst", "Hedef", "Alt")),
    "the target last": table(line("Alt", LOW) + line("Üst", HIGH) + line("Hedef", LEVEL + 0.11)),
    "Turkish limits for each lot": table(
        limits("Üst", "Hedef", "Alt"), middle=limits("Üst", "Hedef", "Alt")
    ),
    "a target alone": table(line("Hedef", LEVEL)),
    "limits without a label": table(limits("", "", "")),
    "Turkish limits below": table(bottom=limits("Üst", "Hedef", "Alt")),
    "an unknown statistic": table(bottom=summaries("Mean") + "Vinous,0.11,-0.25,0.31,0.02\n"),
    "a summary without ids": table(
        ids=None, bottom=",".join(map(str, DATA.mean(0).round(5))) + "\n"
    ),
}


@pytest.mark.parametrize("kind", EVERYWHERE)
def test_what_is_not_data_is_skipped_with_a_note(kind, every_way):
    values, notes = every_way(EVERYWHERE[kind], NAMES, ids=("waf*",) * ("without ids" not in kind))
    assert values == DATA.tolist()
    assert "skipped line" in notes
    assert "missing cells" not in notes


@pytest.mark.parametrize("kind", WITH_HINDSIGHT)
def test_what_only_other_rows_reveal_is_skipped_or_on_a_pipe_noted(kind, every_way):
    values, notes = every_way(WITH_HINDSIGHT[kind], NAMES)
    if every_way.is_pipe:
        assert len(values) > len(DATA)
        assert "charted line" in notes
    else:
        assert values == DATA.tolist()
        assert "skipped line" in notes


FAULT = LEVEL + 15 * SIGMA + 0.013
ORDINARY = DATA[3] + 0.07
DATA_ROWS = {
    "a reference wafer first": table(line("REF", ORDINARY)),
    "a fault with an odd id last": table(bottom=line("rework", FAULT)),
    "a fault with an odd id between": table(middle=line("golden wafer", FAULT)),
    "a fault without an id": table(middle=line("", FAULT)),
    "a fault typed by hand": table("golden,70.6,12.1,150,44.6\n"),
    "a wafer at the mean": table(bottom=summaries("W25")),
    "a wafer at the target": table(line("W00", LEVEL)),
    "a repeat of the last row": table(bottom=line(None, DATA[-1]), ids=None),
    "a wafer without readings": table(middle="W99,,,,\n"),
    "an odd wafer with gaps": table(middle="dummy wafer,NA,NA,NA,NA\n"),
}


@pytest.mark.parametrize("kind", DATA_ROWS)
def test_data_is_never_skipped(kind, every_way):
    values, notes = every_way(DATA_ROWS[kind], NAMES)
    assert len(values) == len(DATA) + 1
    assert "skipped" not in notes


def test_reworked_wafers_on_either_side_are_no_limits(every_way):
    text = table(bottom=line("RW-1", FAULT) + line("RW-2", 2 * LEVEL - FAULT))
    assert len(every_way(text, NAMES)[0]) == len(DATA) + 2


def test_limits_without_ids_draw_a_note_whose_advice_works(every_way):
    text = table(limits(None, None, None), ids=None)
    assert "pass --rows '^1:3'" in every_way(text, NAMES)[1]
    assert every_way(text, NAMES, rows="^1:3")[0] == DATA.tolist()


def test_limits_may_be_named_in_the_last_column(every_way):
    rows = (row.split(",") for row in EVERYWHERE["limits"].splitlines())
    text = "".join(",".join([*cells[1:], cells[0]]) + "\n" for cells in rows)
    assert every_way(text, NAMES)[0] == DATA.tolist()


def test_an_odd_id_that_is_charted_draws_a_note(every_way):
    assert "'REF' is unlike the other ids" in every_way(table(line("REF", ORDINARY)), NAMES)[1]


def test_a_monitor_never_takes_a_lone_gross_fault_for_a_limit(monitor):
    assert monitor(table(line("REF", FAULT)), NAMES)[0][0][2] == {"wafer": "REF"}


def test_a_fault_just_above_the_summaries_is_kept(every_way):
    text = table(bottom=line("rework", FAULT) + summaries("Mean", data=np.vstack([DATA, FAULT])))
    assert every_way(text, NAMES)[0][-1] == pytest.approx(FAULT, abs=0.01)


def test_known_words_in_other_columns_are_data(every_way):
    words = ["Max", "Ann", "Nominal", "Ann"]
    rows = (line(f"{words[i % 4]},W{i}", row) for i, row in enumerate(DATA))
    values, notes = every_way("operator,wafer," + ",".join(NAMES) + "\n" + "".join(rows), NAMES)
    assert (values, notes) == (DATA.tolist(), "")


def test_a_label_may_stand_beside_the_lot(every_way):
    text = table(bottom=summaries("Mean"), ids="L7,W{}").replace("Mean", "L7,Mean")
    assert every_way("lot," + text, NAMES)[0] == DATA.tolist()


def test_summaries_of_whole_numbers(every_way):
    data = (DATA * 100).round()
    values, _ = every_way(
        table(bottom=summaries("Keskiarvo", "Pienin", data=data), data=data), NAMES
    )
    assert values == data.tolist()


def test_a_short_file_with_more_limits_than_wafers(monitor):
    rows, _ = monitor(table(limits("Üst", "Hedef", "Alt"), data=DATA[:2]), NAMES)
    assert [ids["wafer"] for _, _, ids in rows] == ["W01", "W02"]


def test_limits_are_found_when_the_id_column_is_ignored(every_way):
    assert every_way(EVERYWHERE["limits"], NAMES, ignore=("wafer",))[0] == DATA.tolist()


def test_keep_rows_charts_them(every_way):
    assert every_way(EVERYWHERE["limits"], NAMES, keep_rows=True)[0][0] == HIGH.tolist()


def test_rows_without_ids_are_not_taken_for_summaries_by_chance(read):
    """Coarse, correlated sensors often put a row at the mean, the least or the most of all."""
    random = np.random.default_rng(5)
    for step in [0.01, 0.5, 1.0] * 8:
        common = random.standard_normal((30, 1))
        data = (common + 0.05 * random.standard_normal((30, 4))) // step * step
        assert len(read(table(ids=None, data=data))) == 30


def moving_together(seed, n):
    random = np.random.default_rng(seed)
    return LEVEL + SIGMA * (random.standard_normal((n, 1)) + 0.2 * random.standard_normal((n, 4)))


@pytest.mark.parametrize(
    "odd",
    [
        {0: "REF"},
        dict.fromkeys(range(4), ""),
        {i: "abcdefghijklmnopqrstuvwxyz"[i - 40] * 3 for i in range(40, 60)},
        {30: "12N4"},
    ],
    ids=["a reference", "no ids at first", "other ids later", "a scribe"],
)
def test_wafers_that_are_high_in_all_sensors_are_no_limits(odd, read):
    for seed in range(6):
        rows = (line(odd.get(i, f"W{i}"), row) for i, row in enumerate(moving_together(seed, 60)))
        assert len(read(table(data=[]) + "".join(rows))) == 60


def test_limits_are_found_where_sensors_move_together(read):
    top = line("Üst", LEVEL + 3.1 * SIGMA + 0.01) + line("Alt", LEVEL - 3.1 * SIGMA - 0.01)
    for seed in range(6):
        assert len(read(table(top, data=moving_together(seed, 60)))) == 60
