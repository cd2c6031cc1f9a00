"""Reports as headless Chromium lays them out."""

import html
import json
import re
import tempfile

import pytest

from browser import CHROMIUM, visit

# A report has no script and allows none, so a page around it does the measuring.
MEASURE = """
onload = () => {
  const overlap = (a, b) =>
    a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
  const measure = ({contentDocument: page, contentWindow: view}) => {
    const all = selector => [...page.querySelectorAll(selector)];
    const height = page.body.scrollHeight;
    all("details").forEach(details => details.open = true);
    const boxes = all("figure bdi").map(label => label.getBoundingClientRect());
    return {
      height,
      title: page.title,
      sideways: page.documentElement.scrollWidth > view.innerWidth,
      verdictEnd: page.getElementById("verdict").getBoundingClientRect().bottom,
      images: all("img").map(image => image.naturalWidth > 0),
      fetched: view.performance.getEntriesByType("resource").map(entry => entry.name),
      sensors: all("figure .y").map(label => label.textContent),
      overlaps: boxes.filter((a, i) => boxes.slice(0, i).some(b => overlap(a, b))).length,
    };
  };
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
};
"""


def lay_out(frames):
    """Measurements of each (page, width)."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed, so the report's layout is not checked")
    iframes = "".join(
        f'<iframe width="{width}" height="700" srcdoc="{html.escape(page)}"></iframe>'
        for page, width in frames
    )
    with tempfile.TemporaryDirectory() as folder:
        around = f'<meta charset="utf-8"><script>{MEASURE}</script>{iframes}'
        done = visit(around, folder, "--dump-dom")
    if done.returncode and re.search("No usable sandbox|Failed to move to new name", done.stderr):
        pytest.skip("this system does not let Chromium start its sandbox")
    body = re.search(r"<body>(\[.*\])</body>", done.stdout, re.DOTALL)
    assert body, done.stderr
    return json.loads(html.unescape(body[1]))


def test_layout_on_a_desktop_and_a_phone(odd_page, odd_names, long_stream):
    found = lay_out([(page, w) for page in (odd_page, long_stream[0]) for w in (1200, 400)])
    assert len(found) == 4
    for page in found:
        assert page["images"] == [True, True]
        assert page["fetched"] == []
        assert not page["sideways"]
        assert page["overlaps"] == 0
        assert page["verdictEnd"] < 700
    odd, _, long, _ = found
    assert odd["title"] == odd_names[0]
    assert set(odd_names[1:5]) <= set(odd["sensors"])
    assert long["height"] < 4 * 700  # screens, for over 2,000 alarms
