"""A `Tracker` for each key, as the checkpointed state of a stream."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.streaming.stateful_processor import StatefulProcessor, StatefulProcessorHandle

from hdspc.spark._rows import ROWS, Rows
from hdspc.spark._tracker import MODELS, Job, Tracker
from hdspc.spark._verdicts import Verdicts

#: The name of the state variable. It and its schema are part of every checkpoint.
STATE = "chart"
_FIELDS = MODELS.remove(MODELS.get_field_index("group"))
_MIRROR = _FIELDS.set(_FIELDS.get_field_index("recent"), pa.field("recent", pa.string()))


class Processor(StatefulProcessor):
    """Spark 4.0 stores a state that has an array, but cannot hand it back to Python.

    With `mirrored`, each state is therefore also kept with that array as text, and read from there.
    """

    def __init__(self, job: Job, *, mirrored: bool) -> None:
        self._job, self._mirrored = job, mirrored

    def init(self, handle: StatefulProcessorHandle) -> None:
        self._state = handle.getValueState(STATE, from_arrow_schema(_FIELDS))
        if self._mirrored:
            self._mirror = handle.getValueState("mirror", from_arrow_schema(_MIRROR))

    def handleInitialState(self, key: Any, initialState: Any, timerValues: Any) -> None:
        # A key's models may come in several calls.
        if self._state.exists():
            self._store(Tracker.ambiguous())
        else:
            models = pa.Table.from_pandas(initialState, schema=_FIELDS)
            self._store(Tracker.from_models(models.to_pylist()))

    def handleInputRows(self, key: Any, rows: Iterator[Any], timerValues: Any) -> Iterator[Any]:
        tracker = self._load()
        # Spark splits a large group into several frames, and does not order them.
        ordered = Rows.read(pa.Table.from_pandas(pd.concat(rows), schema=ROWS))
        verdicts = Verdicts(ordered.carried)
        if (model := tracker.monitor(ordered, self._job, verdicts)) is not None:
            tracker.keep(model)
            self._store(tracker)
        yield verdicts.to_table().to_pandas(integer_object_nulls=True)

    def close(self) -> None:
        """Nothing is held open. Spark 4.0 requires this method."""

    def _load(self) -> Tracker:
        stored = (self._mirror if self._mirrored else self._state).get()
        if stored is None:
            return Tracker()
        model, error, recent = stored
        model = None if model is None else bytes(model)  # Spark 4.0 gives a bytearray
        return Tracker(model, error, json.loads(recent) if self._mirrored else recent)

    def _store(self, tracker: Tracker) -> None:
        self._state.update((tracker.model, tracker.error, tracker.recent))
        if self._mirrored:
            self._mirror.update((tracker.model, tracker.error, json.dumps(tracker.recent)))
