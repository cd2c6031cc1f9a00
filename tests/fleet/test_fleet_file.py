"""A fleet's file, damaged under a checksum that is right."""

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import hdspc
from hdspc import Fleet, InputError
from model_reader import sealed
from variants import run_python

EXTREMES = [0, 1, 2, 2**31, 2**63, 2**64 - 1, 0x7FF0 << 48]


def rows(seed, n=45):
    values = np.random.default_rng(seed).normal(size=(n, 3))
    return values, ["A", "B", "A", "B", "C"] * (n // 5)


def model():
    """With an open event, a reset, a failed context, a blank row and metadata."""
    values, contexts = rows(0)
    fleet = Fleet("tool", events=True, threads=1, starts=2).fit(values, contexts=contexts)
    fleet.reset(context="B")
    fleet.monitor(values[:10] + 20, contexts=[None, *contexts[1:10]])
    fleet.metadata["line"] = "etch"
    assert fleet.events
    return fleet.to_bytes(), [fleet[context].to_bytes() for context in fleet]


def mutants(data, charts, rng):
    """Outside the charts, which have their own checksums and their own test."""
    own = np.ones(len(data), bool)
    own[:24] = own[-12:] = False
    for chart in charts:
        own[data.index(chart) :][: len(chart)] = False
    places = np.flatnonzero(own)
    for at in places:
        if struct.unpack_from("<Q", data, at)[0] < 256:  # a count, a flag or a row number
            for value in rng.choice(np.array(EXTREMES, np.uint64), 3, replace=False):
                yield f"{value} at {at}", data[:at] + struct.pack("<Q", value) + data[at + 8 :]
    for at in rng.choice(places, 200):
        n = rng.choice([1, 8])
        yield f"{n} bytes at {at}", data[:at] + rng.bytes(n) + data[at + n :]


def try_mutants():
    (values, contexts), loaded = rows(1), 0
    for what, data in mutants(*model(), np.random.default_rng(0)):
        print(what, flush=True)  # the last line names what crashed
        with suppress(InputError):
            fleet = Fleet.from_bytes(sealed(data))
            str(fleet), fleet.contexts
            given = {fleet.by[0]: contexts}
            assert len(fleet.monitor(values, contexts=given, diagnose=True)) == len(values)
            fleet.reset(), Fleet.from_bytes(fleet.to_bytes())
            loaded += 1
    print(loaded)


def test_a_mutated_fleet_works_or_is_refused():
    code = """
        import sys, warnings
        sys.path[:0] = sys.argv[1:]
        from test_fleet_file import try_mutants
        warnings.simplefilter("error")
        try_mutants()
    """
    here = Path(__file__).parent
    *tried, loaded = run_python(code, here, here.parent).splitlines()
    assert 0 < int(loaded) < len(tried)


def test_a_truncated_fleet_is_refused_by_name(tmp_path):
    data, _ = model()
    for size in (10, 40, len(data) - 1):
        (tmp_path / "line.hdspc").write_bytes(data[:size])
        with pytest.raises(InputError, match=r"line\.hdspc: .*truncated"):
            hdspc.load(tmp_path / "line.hdspc")
