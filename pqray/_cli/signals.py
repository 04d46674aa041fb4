"""Ctrl-C and SIGTERM end any command by an exception, so that it clears away what it has half written."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from pqray._errors import TerminatedError
from pqray._runtime.signal_handler import handling_signals

_RETRY_SECONDS = 0.02


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """A signal waits until an import has ended: there, an exception may be lost or turn into an ImportError."""
    retries: list[threading.Timer] = []

    def on_signal(number: int, frame: FrameType | None) -> None:
        if not _is_importing(frame):
            raise TerminatedError if number == signal.SIGTERM else KeyboardInterrupt
        retries.append(threading.Timer(_RETRY_SECONDS, signal.raise_signal, [number]))
        retries[-1].start()

    with handling_signals(on_signal):
        try:
            yield
        finally:
            for retry in retries:
                retry.cancel()


def _is_importing(frame: FrameType | None) -> bool:
    while frame and frame.f_globals.get("__name__") != __package__:  # What called `main` does not count.
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False
