"""`summarize` against the same statistics in polars, on as many threads as polars has."""

import numpy as np
import polars as pl
import pytest

import hdspc

STEPS, SAMPLES = 4, 50


def samples(wafers: int, sensors: int, kind: str) -> pl.DataFrame:
    rng, each = np.random.default_rng(0), STEPS * SAMPLES
    frame = pl.DataFrame(rng.standard_normal((wafers * each, sensors))).with_columns(
        wafer=pl.format("W{}", pl.int_range(pl.len()) // each),
        step=pl.int_range(pl.len()) % each // SAMPLES,
        t=pl.int_range(pl.len()) % each * 0.1,
    )
    if kind == "with 1% gaps":
        gap = {name: pl.Series(rng.random(len(frame)) < 0.01) for name in frame.columns[:sensors]}
        return frame.with_columns(pl.when(~gap[name]).then(name) for name in gap)
    if kind == "8 wafers interleaved":
        return frame.sort(pl.int_range(pl.len()) // (8 * each), "t", maintain_order=True)
    return frame


def in_polars(frame: pl.DataFrame) -> pl.DataFrame:
    """One row a wafer and step, and so spared the pivot. Sums are its quickest way to a slope."""
    x, t = pl.col("^column_.*$"), pl.col("t")
    sums = frame.lazy().with_columns((x * t).name.prefix("t "))
    groups = sums.group_by("wafer", "step").agg(
        *(getattr(x, name)().name.prefix(name) for name in ("mean", "std", "min", "max")),
        pl.col("^t column_.*$").mean(),
        centre=t.mean(),
        spread=t.var(0),
        duration=t.max() - t.min(),
    )
    names = [name for name in frame.columns if name.startswith("column_")]
    slopes = (
        (pl.col(f"t {n}") - pl.col(f"mean{n}") * pl.col("centre")) / pl.col("spread") for n in names
    )
    return groups.with_columns(slopes).collect()


@pytest.mark.parametrize(
    ("sensors", "kind"),
    [(20, "in order"), (20, "with 1% gaps"), (20, "8 wafers interleaved"), (3, "in order")],
)
def test_summarize(race, sensors, kind):
    frame, threads = samples(5000, sensors, kind), pl.thread_pool_size()
    race(
        f"`summarize`, a million samples of {sensors} sensors, {kind}, against polars",
        lambda: hdspc.summarize(frame, "wafer", step="step", time="t", threads=threads),
        lambda: in_polars(frame),
        "≥ 1",
        rounds=3,
    )
