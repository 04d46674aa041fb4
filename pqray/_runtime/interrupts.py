"""Ctrl-C and SIGTERM during a run: the first asks it to end in good order, and the second ends it at once."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import FrameType
from typing import TypeVar

from pqray._errors import TerminatedError
from pqray._runtime.signal_handler import handling_signals

_T = TypeVar("_T")
_POLL_SECONDS = 0.1  # On Windows, a wait without a timeout cannot be interrupted.
_PARTING_SECONDS = 2.0
# A wrapper such as `timeout` passes SIGTERM on, and signals the whole group too. Within this time, the two are one.
_ECHO_SECONDS = 2.0


@dataclass(frozen=True)
class Interrupts:
    """Either signal sets `halt`. SIGTERM sets `terminated` before it."""

    halt: threading.Event = field(default_factory=threading.Event)
    terminated: threading.Event = field(default_factory=threading.Event)


@contextmanager
def noting_interrupts() -> Iterator[Interrupts]:
    interrupts, terminated_at = Interrupts(), math.inf

    def on_signal(number: int, frame: FrameType | None) -> None:
        nonlocal terminated_at
        if number == signal.SIGINT:
            if interrupts.halt.is_set():
                raise KeyboardInterrupt
            interrupts.halt.set()
        elif terminated_at == math.inf:
            terminated_at = time.monotonic()
            interrupts.terminated.set()
            interrupts.halt.set()
        elif time.monotonic() > terminated_at + _ECHO_SECONDS:
            raise TerminatedError

    with handling_signals(on_signal):
        yield interrupts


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
