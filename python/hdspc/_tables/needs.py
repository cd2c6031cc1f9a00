"""The columns that a fitted model needs of a table."""

from typing import TYPE_CHECKING, NamedTuple, Self

import hdspc

if TYPE_CHECKING:
    from hdspc import Chart, Fleet


class Needs(NamedTuple):
    """The sensors, those of them that a table may lack, and the columns to read as text."""

    sensors: list[str]
    optional: list[str]
    texts: list[str]
    samples: bool

    @classmethod
    def of(cls, model: "Chart | Fleet") -> Self:
        columns, used = list(map(str, model.columns)), set(map(str, model.sensors))
        texts = list(getattr(model, "by", ()))
        # The test comes first, so that other runs start without that import.
        summarizer = hdspc.Summarizer.of(model) if "summarize" in model.metadata else None
        if summarizer is not None:
            columns = list(summarizer.sensors)
            used = {sensor for name in used if (sensor := summarizer.source(name)[0])}
            texts += [*filter(None, (summarizer.step, summarizer.time)), *summarizer.by]
        # A fleet whose contexts are all still starting charts nothing yet, but needs everything.
        optional = [name for name in columns if name not in used] if used else []
        return cls(columns, optional, list(dict.fromkeys(texts)), summarizer is not None)
