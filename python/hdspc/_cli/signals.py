"""Ctrl-C and requests to terminate, as an exception that can be put off."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # Windows has the last, for Ctrl-Break
_holding = False
_pending: int | None = None


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


def _handle(number: int, frame: object) -> None:
    global _holding, _pending
    if _holding and _pending is None:
        _pending = number
        return
    _holding, _pending = True, None  # so that cleaning up is not cut short in turn
    raise Stopped(number)


def hold() -> None:
    """Put off one signal until `release`. A second one still stops a run that is stuck."""
    global _holding
    _holding = True


def release() -> None:
    global _holding
    _holding = False
    if _pending is not None:
        _handle(_pending, None)


@contextmanager
def handled() -> Iterator[None]:
    """Raise `Stopped` on each signal that the caller has not chosen to ignore, as nohup does."""
    global _holding, _pending
    _holding, _pending = False, None
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, _handle))
        yield
