"""A region's search for its schedule alone, on a thread beside the run, so that no other party waits for it."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import ClassVar

from pqray._case.types import Region
from pqray._errors import PqrayError
from pqray._methods.alone import Alone, solve_alone
from pqray._options import Options
from pqray._protocol.reports import Report
from pqray._runtime.interrupts import in_background


@dataclass(frozen=True)
class SolvedAlone(Report):
    """`failure` is what the solver said, if it failed. The joint schedule is worth having all the same."""

    urgent: ClassVar[bool] = False
    alone: Alone = field(default_factory=Alone, repr=False)
    failure: str = ""


class AloneSearch:
    """It starts at once. After `seconds` or `halt`, `outcome` soon has the best that there is."""

    def __init__(self, region: Region, options: Options, seconds: float, threads: int) -> None:
        self._halt = threading.Event()
        worker = ThreadPoolExecutor(1, thread_name_prefix="pqray-alone")
        self.outcome = worker.submit(self._solve, region, options, seconds, threads)
        worker.shutdown(wait=False)

    def halt(self) -> None:
        self._halt.set()

    def wait(self, is_over: Callable[[], bool]) -> SolvedAlone:
        """The outcome. The search is halted once `is_over`."""
        return in_background(self.outcome.result, self.halt, lambda: self.halt() if is_over() else None)

    def _solve(self, region: Region, options: Options, seconds: float, threads: int) -> SolvedAlone:
        if seconds <= 0:
            return SolvedAlone()
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self.halt)  # Only a search heeds a time limit.
        timer.start()
        try:
            return SolvedAlone(solve_alone(region, replace(options, time_limit=seconds), threads, self._halt))
        except PqrayError as error:
            return SolvedAlone(failure=str(error))
        finally:
            timer.cancel()
