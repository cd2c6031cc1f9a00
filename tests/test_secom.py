import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from hdspc import Chart


@pytest.fixture(scope="module")
def secom():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
        return importlib.import_module("secom")


@pytest.fixture(scope="module")
def wafers(secom, data_dir):
    return secom.read(data_dir)


@pytest.fixture(scope="module")
def scores(secom, wafers):
    return secom.normal_scores(*wafers)


@pytest.fixture(scope="module")
def paper(secom, scores):
    return secom.example(scores)


def test_raw_data_with_default_settings(wafers):
    values, failed = wafers
    assert np.isnan(values).any(axis=1).all()
    chart = Chart().fit(values[:1253])
    run = chart.monitor(values[1253:])
    assert len(run) == 314
    assert np.isfinite(chart.phase1.z).all()
    assert np.isfinite(run.z).all()
    assert run.alarm.mean() < 0.10
    # The line changes later on, so only the history's own wafers have a rate to keep.
    passing = chart.phase1.outliers[~failed[:1253]]
    assert 0 < passing.sum() <= stats.binom.ppf(0.999, len(passing), 2 * 0.005)
    assert run.alarm[[51, 67, 205]].all()  # each has a reading far beyond any in the history
    assert np.median(run.z) < 1
    constant = np.flatnonzero(np.nanmax(values, axis=0) == np.nanmin(values, axis=0))
    assert len(constant) == 116
    assert set(constant) <= set(chart.phase1.set_aside)


def test_normal_scores_are_ranks_among_the_passing_wafers(secom):
    rng = np.random.default_rng(0)
    values, failed = rng.poisson(5, (60, 4)).astype(float), np.arange(60) >= 58
    values[:, 0], values[:6, 1], values[:5, 2], values[58:, 3] = 7, np.nan, np.nan, (-1, 99)
    scores = secom.normal_scores(values, failed)
    ranks = stats.rankdata(values[:58, 2:], axis=0, nan_policy="omit")
    np.testing.assert_allclose(scores[:58], stats.norm.ppf(ranks / [54, 59]))
    np.testing.assert_allclose(stats.norm.cdf(scores[58:, 1]), [0.5 / 59, 58.5 / 59])


def test_traces_of_the_subset_are_near_the_papers(paper, scores):
    assert scores.shape == (1567, 248)
    assert paper.chart.phase1.subset.sum() == 1253 // 2 + 1
    assert paper.subset.trace2 == pytest.approx(908, rel=0.10)
    assert paper.subset.trace3 == pytest.approx(5817, rel=0.20)


def test_the_papers_findings(paper, wafers):
    early, later = paper.alarm[:200], paper.alarm[200:1253]
    counts = [[rows.sum(), (~rows).sum()] for rows in (early, later)]
    assert stats.fisher_exact(counts, alternative="greater").pvalue < 0.001
    assert stats.mannwhitneyu(paper.z[1253:], paper.z[200:1253], alternative="greater")[1] < 0.001
    assert paper.alarm[wafers[1]].mean() < 0.5


def test_the_study_runs(secom, data_dir, paper, tmp_path, capsys):
    secom.main(["--data", str(data_dir), "--out", str(tmp_path)])
    assert f"| 908   | {paper.subset.trace2:.4g}" in capsys.readouterr().out
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"] * 3


def test_the_study_says_what_is_wrong_with_the_folder(secom, tmp_path, monkeypatch):
    monkeypatch.delenv("HDSPC_DATA", raising=False)
    with pytest.raises(SystemExit, match="give --data or set HDSPC_DATA"):
        secom.main([])
    with pytest.raises(SystemExit, match=r"there is no secom/secom\.data"):
        secom.main(["--data", str(tmp_path)])
    (tmp_path / "secom").mkdir()
    for name in "secom.data", "secom_labels.data":
        (tmp_path / "secom" / name).write_text("1 2\n-1 4\n")
    with pytest.raises(SystemExit, match="1567 wafers"):
        secom.main(["--data", str(tmp_path)])
