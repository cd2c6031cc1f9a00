"""Saving a model while a pipe runs, and while it is quiet."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from hdspc._cli.console import say
from hdspc._cli.paths import is_closed_pipe

_LEAST_SECONDS, _MOST_SECONDS = 2.0, 60.0
_TICK_SECONDS = 0.5


def _rest(seconds_to_save: float) -> float:
    """The time between saves, so that they take about a twentieth of a run at most."""
    return min(max(20 * seconds_to_save, _LEAST_SECONDS), _MOST_SECONDS)


class Checkpoints:
    """In a ``with`` statement, calls `save` soon after each change, and at the end.

    `save` says whether there was anything to save. A thread calls it while the pipe is quiet, since
    Windows cannot wait for a pipe with a time limit. That thread also calls `tick` at a steady
    pace, as a change. Once a change has failed half way, nothing more is saved.
    """

    def __init__(self, save: Callable[[], bool], tick: Callable[[], None]) -> None:
        self._save, self._tick = save, tick
        self._whole, self._failing = True, False
        self._failure: BaseException | None = None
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
            if self._failure is not None:
                raise self._failure
            try:
                yield
            except BaseException as error:
                self._failure = error
                # A row that was answered counts, though nobody listens any more.
                self._whole = isinstance(error, OSError) and is_closed_pipe(error)
                raise
            self._save_if_due()

    def _watch(self) -> None:
        with suppress(BaseException):  # it is raised again at the next change
            while not self._ended.wait(_TICK_SECONDS):
                with self.change():
                    self._tick()

    def _save_if_due(self) -> None:
        start = time.monotonic()
        if start < self._due:
            return
        try:
            if not self._save():
                return
            self._failing = False
        except OSError as error:
            if not self._failing:
                say(f"warning: the model was not saved ({error.strerror}); trying again")
            self._failing = True
        end = time.monotonic()
        self._due = end + _rest(end - start)
