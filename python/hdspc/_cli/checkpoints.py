"""Saving a model while a pipe runs, and while it is quiet."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from hdspc._cli.console import say
from hdspc._cli.paths import is_closed_pipe

_LEAST_SECONDS, _MOST_SECONDS = 2.0, 60.0


def _rest(seconds_to_save: float) -> float:
    """The time between saves, so that they take about a twentieth of a run at most."""
    return min(max(20 * seconds_to_save, _LEAST_SECONDS), _MOST_SECONDS)


class Checkpoints:
    """In a ``with`` statement, calls `save` soon after each change, and at the end.

    A thread does so while the pipe is quiet, since Windows cannot wait for a pipe with a time
    limit. Once a change has failed half way, nothing more is saved.
    """

    def __init__(self, save: Callable[[], None]) -> None:
        self._whole = True
        self._save = save
        self._changed = self._failing = False
        self._due = time.monotonic() + _rest(0)
        self._turn, self._ended = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._thread.join()
        if self._whole:
            self._save()

    @contextmanager
    def change(self) -> Iterator[None]:
        """Around the scoring of a row and the writing of its answer."""
        with self._turn:
            self._whole = False
            try:
                yield
            except OSError as error:
                self._whole = is_closed_pipe(error)  # answered, though nobody listens any more
                raise
            self._whole = self._changed = True
            self._save_if_due()

    def _watch(self) -> None:
        while not self._ended.wait(_LEAST_SECONDS / 4):
            with self._turn:
                self._save_if_due()

    def _save_if_due(self) -> None:
        start = time.monotonic()
        if not (self._whole and self._changed and start >= self._due):
            return
        try:
            self._save()
            self._changed = self._failing = False
        except OSError as error:
            if not self._failing:
                say(f"warning: the model was not saved ({error.strerror}); trying again")
            self._failing = True
        end = time.monotonic()
        self._due = end + _rest(end - start)
