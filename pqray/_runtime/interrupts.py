"""Ctrl-C: the first asks a run to end with what it has, and the second ends it at once."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

_T = TypeVar("_T")
_POLL_SECONDS = 0.1  # On Windows, a wait without a timeout cannot be interrupted.
_PARTING_SECONDS = 2.0


@contextmanager
def halting_on_ctrl_c() -> Iterator[threading.Event]:
    """The event that the first Ctrl-C sets. Only the main thread gets signals; elsewhere nothing sets it."""
    halt = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield halt
        return

    def interrupted(number: int, frame: FrameType | None) -> None:
        if halt.is_set():
            raise KeyboardInterrupt
        halt.set()

    terminate = signal.getsignal(signal.SIGTERM)  # Ray replaces it, and does not put it back.
    interrupt = signal.signal(signal.SIGINT, interrupted)
    try:
        yield halt
    finally:
        for number, handler in ((signal.SIGINT, interrupt), (signal.SIGTERM, terminate)):
            if handler is not None:
                signal.signal(number, handler)


def in_background(work: Callable[[], _T], give_up: Callable[[], None], watch: Callable[[], None] = lambda: None) -> _T:
    """Run `work` on a thread, so that this one is free to take signals and may have an event loop of its own.

    `watch` is called now and then. `give_up` must make the work end, and is called if this thread is interrupted.
    """
    outcome: Future[_T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="pqray-run").start()
    try:
        while not wait([outcome], _POLL_SECONDS).done:
            watch()
    except BaseException:
        give_up()
        wait([outcome], _PARTING_SECONDS)
        raise
    return outcome.result()
