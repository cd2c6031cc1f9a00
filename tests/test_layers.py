"""Each folder of the core depends only on those before it."""

import re
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "cpp" / "src"
LAYERS = [
    *("support", "kernels", "baseline", "limits", "preprocessing", "detectors", "model"),
    *("phase1", "file", "chart", "summaries", "fleet"),
]


def test_no_folder_includes_a_later_one():
    uses = {
        (path.parent.name, folder)
        for path in SOURCE.glob("*/*")
        for folder in re.findall(r'#include "(\w+)/', path.read_text(encoding="utf-8"))
        if folder != "hdspc"
    }
    assert ("chart", "model") in uses
    assert not [pair for pair in uses if LAYERS.index(pair[1]) > LAYERS.index(pair[0])]
