"""The settings and the data that the tests of a chart's behaviour share."""

import subprocess
import sys
import textwrap

import numpy as np
import pytest

ALL_DETECTORS = ("shift", "drift", "spike")
VARIANTS = {
    "default": {},
    "detectors": {"detect": ALL_DETECTORS},
    "decorrelate": {"decorrelate": True},
    "paper": {"limit": "cornish-fisher", "transform": "none"},
    "auto": {"auto": True},
}
each_variant = pytest.mark.parametrize("keywords", VARIANTS.values(), ids=VARIANTS)


def noise(rows, sensors, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, sensors))


def messy(rows, sensors, seed=0):
    """Correlated sensors with 2% gaps. The first three are skewed, constant and coarse."""
    x = noise(rows, sensors + 1, seed)
    x = x[:, 1:] + 0.5 * x[:, :-1]
    x[:, 0] = np.exp(1.5 * x[:, 0])
    x[:, 1] = 0.1
    x[:, 2] = np.round(x[:, 2])
    x[np.random.default_rng([seed, 1]).random(x.shape) < 0.02] = np.nan
    return x


def verdicts(*runs):
    """Runs or signals, end to end, as a table of z, p-value, alarm and learned."""
    return np.vstack([np.column_stack([r.z, r.p_value, r.alarm, r.learned]) for r in runs])


def run_python(code, *arguments):
    """What a fresh interpreter prints."""
    command = [sys.executable, "-W", "error", "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout[-500:] + done.stderr
    return done.stdout.strip()
