import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import hdspc
from hdspc._report import Report


class Page(HTMLParser):
    """A report as a parser reads it: its elements, and the text and table rows of each section."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.text, self.rows = [], {}, {}
        self._section = self._cells = None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]
            self.text[self._section], self.rows[self._section] = "", []
        elif tag == "tr":
            self._cells = []
        elif tag == "td":
            self._cells.append("")

    def handle_endtag(self, tag):
        if tag in ("div", "li", "h2", "h4", "p", "summary"):
            self.handle_data("\n")
        elif tag == "section":
            self._section = None
        elif tag == "tr":
            if self._cells:
                self.rows[self._section].append([cell.strip() for cell in self._cells])
            self._cells = None

    def handle_data(self, data):
        if self._section:
            self.text[self._section] += data
        if self._cells:
            self._cells[-1] += data

    @property
    def tone(self):
        return next(attrs["class"] for _, attrs in self.elements if attrs.get("id") == "verdict")

    @staticmethod
    def moves(cell):
        """The signed sizes in a cell, by sensor."""
        found = re.findall(r"(\S+) ([▲▼]) (\S+) σ", cell)
        return {name: float(size) * (1 if arrow == "▲" else -1) for name, arrow, size in found}


@pytest.fixture(scope="session")
def read():
    return lambda report: Page(report if isinstance(report, str) else report.html())


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def known():
    """Thirty standard normal sensors, s0 to s29, with every detector and almost no false alarms."""
    mean = {f"s{j}": 0.0 for j in range(30)}
    detect = ("shift", "drift", "spike")
    return hdspc.Chart.from_parameters(mean, np.ones(30), alpha=1e-6, detect=detect)


@pytest.fixture(scope="session")
def odd_names():
    return [
        "<script>document.title='ran'</script>",
        '"><img src=missing.png>&amp;',
        r"$\nonsense{$",
        "_hidden",
        "温度センサー",
        "a\x00b\nc\u202e",
        "start" + "x" * 5000 + "end",
        "🔥 heat",
    ]


@pytest.fixture
def odd_chart(odd_names, rng):
    history = pd.DataFrame(rng.normal(size=(96, 8)), columns=odd_names)
    return hdspc.Chart().fit(history, ids=odd_names * 12)


@pytest.fixture
def odd_page(odd_chart, odd_names):
    report = Report(odd_chart, title=odd_names[0])
    report.monitor(np.diag([50, -50, np.inf, -1e300, 50, 1e9, 50, 50]), odd_names)
    for name in [*odd_names, "\udc80"]:
        report.note(name)
    return report.html()


@pytest.fixture(scope="session")
def long_stream():
    """100,000 rows with over 2,000 alarms: the page and the run."""
    rows = np.random.default_rng(3).normal(size=(100_000, 4))
    rows[60_000:62_000, 2] += 9
    rows[61_000, 1] = -500
    report = Report(hdspc.Chart.from_parameters(np.zeros(4), np.ones(4)), title="long")
    run = report.monitor(rows, [f"w{i}" for i in range(len(rows))])
    return report.html(), run
