"""Public data sets, each through `fit` and `monitor`."""

from pathlib import Path

import numpy as np
import pytest

import hdspc


@pytest.fixture
def split(cli, data_dir):
    def run(name, rows, flags=""):
        cli(f"fit -o m --starts 10 --rows :{rows} {flags}", data_dir / name)
        return cli(f"monitor m --rows {rows + 1}: {flags}", data_dir / name)

    return run


def test_both_forms_of_secom_give_the_same_scores(cli, data_dir):
    bare, named = data_dir / "secom" / "secom.data.gz", data_dir / "secom" / "uci-secom.csv.gz"
    cli("fit -o bare --rows 1:1253", bare)
    cli("fit -o named --rows 1:1253 --ignore Pass/Fail", named)
    first, second = cli("monitor bare --rows 1254:", named), cli("monitor named --rows 1254:", bare)
    assert first.column("Time")[-1] == "2008-10-17 06:07:00"
    assert second.column("row") == [str(i) for i in range(1254, 1568)]
    assert np.isfinite(first.z).all()
    np.testing.assert_allclose(first.z, second.z, atol=1e-6)
    assert first.column("alarm").count("1") < 0.1 * 314
    values = np.loadtxt(bare)
    alarms = hdspc.Chart().fit(values[:1253]).monitor(values[1253:]).alarm
    assert alarms.any()
    assert first.column("alarm") == [str(int(alarm)) for alarm in alarms]


def test_long_and_wide_wafer_maps_give_the_same_scores(split):
    wide = split("wafer-maps/si_etch_wide.csv.gz", 60, "--id lot_number --id wafer_number")
    long = split(
        "exports/Si_Oxide_etch_89_points.csv",
        60,
        "--id experiment_key --pivot X --pivot Y --value si_etch",
    )
    assert len(wide.rows) == 28
    assert long.column("experiment_key") == wide.column("experiment_key")
    np.testing.assert_allclose(long.z, wide.z, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize(
    ("name", "rows", "flags", "ids"),
    [
        ("AirQualityUCI.csv", 9357, "--missing -200", ["Date", "Time"]),
        ("bibmon_real_process_data.csv", 3169, "", ["column_0"]),
        ("pharma_Process.csv", 1005, "--id batch --id code", ["batch", "code", "weekend"]),
        (
            "pharma_Laboratory_excel_damaged.csv",
            1005,
            "--id batch --ignore tbl_tensile --ignore fct_tensile --ignore dissolution_av",
            ["batch"],
        ),
        (
            "wincc_MainArchive0.csv",
            66,
            "--id TimeString --pivot VarName --value VarValue",
            ["TimeString"],
        ),
    ],
)
def test_exports(split, name, rows, flags, ids):
    result = split(f"exports/{name}", rows * 3 // 4, flags)
    assert len(result.rows) == rows - rows * 3 // 4
    assert list(result.rows[0])[: len(ids)] == ids
    unscored = np.array(result.column("status")) == "unscored"
    np.testing.assert_array_equal(np.isnan(result.z), unscored)
    assert unscored.mean() < 0.5


def test_the_polisher_takes_two_commands_to_a_report_by_stage_and_chamber(cli, data_dir):
    pytest.importorskip("matplotlib")
    files = sorted((data_dir / "cmp").iterdir())
    flags = "--auto --summarize --id WAFER_ID --time TIMESTAMP --by STAGE --by CHAMBER --starts 5"
    cli(f"fit -o m {flags}", *files[:7])
    result = cli("monitor m --report r.html", files[7])
    assert len(result.rows) == 30
    assert np.isfinite(result.z).all()
    model, page = hdspc.load("m"), Path("r.html").read_text(encoding="utf-8")
    assert len(model) == 9
    assert not any("USAGE" in name for name in model.columns)
    assert "6 usage counters" in page
    assert "STAGE B, CHAMBER 5" in page


def test_damaged_numbers_are_refused(cli, data_dir):
    path = data_dir / "exports" / "pharma_Laboratory_excel_damaged.csv"
    assert "line 2, column 'tbl_tensile': '1.412.698.315'" in cli("fit -o m", path, status=2).err
