import re

import numpy as np
from scipy import stats

import hdspc


def table(result):
    header, *rows = (line.split() for line in result.out.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_run_lengths_of_independent_sensors_follow_the_noncentral_chi_square(cli):
    rows = table(
        cli(
            "arl --sensors 20 --shifted 5 --shift 0 -1 --limit welch-satterthwaite --alpha 0.05 "
            "--runs 2000"
        )
    )
    limit = stats.chi2.isf(0.05, 20)
    for row, exact in zip(rows, (20, 1 / stats.ncx2.sf(limit, 20, 5)), strict=True):
        assert abs(float(row["arl"]) - exact) < 4 * float(row["standard_error"])
    assert rows[0]["formula"] == "20"


def test_every_flag_of_the_runs_reaches_the_simulation(cli):
    covariance = 0.5 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    np.savetxt("covariance.txt", 4 * covariance)
    direction = np.array([1.0, 1, 0, 0, 0, 0])
    expected = hdspc.arl.simulate(
        hdspc.Chart(detect=("shift", "drift"), starts=5, seed=2),
        direction,
        20,
        2,
        covariance=covariance,
        history=40,
        tau=5,
        contamination=0.1,
        contamination_shift=6 * direction,
        max_length=9,
    )
    for process in "--sensors 6 --ar 0.5", "--covariance covariance.txt":
        result = cli(
            f"arl {process} --shift 1 --shifted 2 --history 40 --tau 5 --contamination 0.1 "
            "--contamination-shift 6 --runs 20 --max-length 9 --detect shift,drift "
            "--starts 5 --seed 2"
        )
        [row] = table(result)
        assert (float(row["arl"]), int(row["censored"])) == (expected.mean, expected.censored.sum())
        assert "lower bound" in result.err


def test_auto_and_dependence_in_time_reach_the_simulation(cli):
    in_time = {"autocorrelation": 0.8, "walk": 0.1, "lots": (5, 0.5)}
    options = {"covariance": np.ones(6), "history": 80, "max_length": 400, **in_time}
    command = "arl --sensors 6 --history 80 --runs 12 --max-length 400 --starts 5"
    command += " --autocorrelation 0.8 --walk 0.1 --lots 5,0.5"
    [auto] = table(cli(command, "--auto"))
    expected = hdspc.arl.simulate(hdspc.Chart(auto=True, starts=5), None, 12, **options)
    assert auto["arl"] == f"{expected.mean:.5g}"
    assert table(cli("arl --sensors 6 --walk 0.5 --runs 5"))[0]["formula"] == "-"
    assert "give --history" in cli("arl --forecast", status=2).err


def test_the_demo_finds_its_fault_and_its_files_give_the_same_alarms(cli):
    out = cli("demo --history history.csv --new new.csv").out
    found, truth = re.findall(r"began at (\w+), in these sensors:\n(.*)", out)
    assert found[0] == truth[0] == "W0541"
    planted = set(re.findall(r"\w+ \([-+]", truth[1]))
    assert len(planted) == 5
    assert planted <= set(re.findall(r"\w+ \([-+]", found[1]))

    cli("fit history.csv -o m --auto")
    rows = cli("monitor m new.csv").rows
    assert f"{sum(row['ok'] == '1' for row in rows)} wafers ok" in out
    for number, wafer in re.findall(r"Event (\d+) .* found at (\w+)", out):
        first = next(row for row in rows if number in row["event"].split(" | "))
        assert (first["wafer"], first["alarm"]) == (wafer, "1")
    assert "Event 1 " in out
