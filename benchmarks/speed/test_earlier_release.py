"""Against release 1.0.0. HDSPC_EARLIER is where `pip install --no-deps --target` put that."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from processes import normal

pytestmark = pytest.mark.skipif("HDSPC_EARLIER" not in os.environ, reason="no HDSPC_EARLIER")

PAPERS_FIT = """
history = np.load(sys.argv[1])
chart = hdspc.Chart(limit="cornish-fisher", transform="none", threads=1)
figures = {"fit": best(lambda: chart.fit(history), 3 + 10**7 // history.size)}
figures["objective"] = np.log(history[chart.phase1.subset].var(axis=0, ddof=1)).sum()
"""

PLAIN_PATH = """
rows = np.random.default_rng(0).standard_normal((21_000, 500))
chart, rows = hdspc.Chart(threads=1).fit(rows[:1000]), rows[1000:]
each, few, copies = list(rows), [rows[0]] * len(rows), [copy.copy(chart) for _ in range(10)]
calls = {
    "score_one": lambda: list(map(chart.score_one, few)),
    "score_many": lambda: chart.score_many(rows),
    "update": lambda: list(map(copies.pop().update, each)),
    "monitor": lambda: copies.pop().monitor(rows),
}
figures = {name: best(call, 5) / len(rows) for name, call in calls.items()}
"""


def in_both(benchmark, code, *arguments):
    """The least of each of the code's `figures` in this release, and in the earlier one."""
    program = f"""
import copy, json, sys, timeit, numpy as np, hdspc
best = lambda call, rounds: min(timeit.repeat(call, number=1, repeat=rounds))
{code}
print(json.dumps(figures))
"""

    def run(**changes):
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | changes
        command = [sys.executable, "-c", program, *arguments]
        return json.loads(subprocess.check_output(command, env=environment))

    def take_turns():
        return [(run(), run(PYTHONPATH=os.environ["HDSPC_EARLIER"])) for _ in range(2)]

    sides = zip(*benchmark.pedantic(take_turns, rounds=1), strict=True)
    return [{name: min(run[name] for run in side) for name in side[0]} for side in sides]


@pytest.mark.parametrize(("m", "p"), [(200, 1000), (1253, 450), (5000, 500)])
def test_papers_fit(race, benchmark, tmp_path, m, p):
    np.save(tmp_path / "history.npy", normal(0.5)(np.random.default_rng(0), m, p))
    ours, theirs = in_both(benchmark, PAPERS_FIT, tmp_path / "history.npy")
    race.report(f"the paper's `fit`, {m} x {p}, against 1.0.0", ours["fit"], theirs["fit"], "≥ 2")
    assert ours["objective"] <= theirs["objective"]


def test_plain_path(race, benchmark):
    ours, theirs = in_both(benchmark, PLAIN_PATH)
    for name in ours:
        race.report(f"`{name}`, p = 500, mean, against 1.0.0", ours[name], theirs[name], "≤ 1.1")
