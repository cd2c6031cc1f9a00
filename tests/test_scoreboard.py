"""The scoreboard's other methods are set up fairly, and its protocols give published figures."""

import numpy as np
import pandas as pd
import pytest

import scoreboard
import scoreboard_sets
from processes import factor
from scoreboard_methods import PEERS, method


@pytest.mark.parametrize("name", PEERS)
def test_a_peer_keeps_its_rate_and_sees_a_fault(name):
    history, rows = np.split(factor(0.5)(np.random.default_rng(0), 6000, 10), [2000])
    peer = method(name)(history, 0.05)
    error = np.sqrt(0.05 * 0.95 * (1 / len(history) + 1 / len(rows)))
    assert peer.follow(rows).mean() == pytest.approx(0.05, abs=3 * error)
    assert np.mean(peer.review() > 1) == pytest.approx(0.05, abs=3 * error)
    rows[:, :5] += 6
    assert peer.follow(rows).mean() > 0.9


@pytest.mark.parametrize(("name", "column"), [("pca-t2", "published_T2"), ("pca-q", "published_Q")])
def test_pca_on_tennessee_eastman_is_as_published(name, column, data_dir):
    missed = pd.read_csv(data_dir / "tep" / "pca_missed_detection_rates.csv")[column]
    outcome = scoreboard_sets.tennessee(data_dir, method(name))
    assert outcome.matched().mean() == pytest.approx(1 - missed.mean(), abs=0.01)


def test_writing_replaces_only_the_tables(data_dir, tmp_path, monkeypatch, capsys):
    page = tmp_path / "scoreboard.md"
    page.write_text(f"before\n{scoreboard.BEGIN}old\n{scoreboard.END}after\n", encoding="utf-8")
    monkeypatch.setattr(scoreboard, "PAGE", page)
    scoreboard.main(["--data", str(data_dir), "--sets", "parts", "--methods", "pca-q", "--write"])
    tables = capsys.readouterr().out
    assert "Part tests: ranks of the two returned" in tables
    expected = f"before\n{scoreboard.BEGIN}\n{tables}{scoreboard.END}after\n"
    assert page.read_text(encoding="utf-8") == expected
