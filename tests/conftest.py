import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# Tests run side by side, and a BLAS thread that waits for work keeps a core busy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    # With -n, neighbouring tests stay on one worker, and so share their fixtures. As an entry of
    # addopts this would switch pytest-benchmark off.
    if config.getoption("dist") == "load":
        config.option.dist = "worksteal"


@pytest.fixture(scope="session")
def data_dir():
    """The folder of reference data, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    path = Path(os.environ.get("HDSPC_DATA", default))
    if not path.is_dir():
        pytest.skip(f"no reference data at {path}; set HDSPC_DATA (see docs/data.md)")
    return path
