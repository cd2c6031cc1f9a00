import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def make_samples():
    """Wafers W0, W1, ... one after another: three steps of 18 to 22 samples, at 2 Hz."""

    def make(wafers=12, seed=0, first=0):
        rng = np.random.default_rng(seed)
        frames = []
        for wafer in range(first, first + wafers):
            step = np.repeat([1, 2, 3], rng.integers(18, 23, 3))
            t = 0.5 * np.arange(len(step))
            columns = {"wafer": f"W{wafer}", "chamber": "AB"[wafer % 2], "step": step, "t": t}
            columns["Pressure"] = 10 * step + rng.normal(size=len(t))
            columns["RF"] = 0.3 * t + rng.normal(size=len(t))
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    return make


@pytest.fixture
def roles():
    return {"by": "wafer", "step": "step", "time": "t", "keep": ["chamber"]}
