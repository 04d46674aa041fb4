"""How a run is going: one live line on a terminal, and an occasional plain line in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from pqray._cli.terminal import tell
from pqray._options import Options
from pqray._results.history import Round
from pqray._results.steps import Step
from pqray._results.wording import dollars

_REDRAWS_PER_SECOND = 4
_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_NEWS = 1.0


@contextmanager
def progress(options: Options) -> Iterator["LogLines"]:
    """Gives what to show each round and each step to."""
    console = Console(stderr=True)
    if not console.is_interactive:
        yield LogLines(options)
        return
    line = _LiveLine(options)
    with Live(
        console=console,
        get_renderable=line.draw,
        refresh_per_second=_REDRAWS_PER_SECOND,
        transient=True,
        redirect_stdout=False,
    ):
        yield line


class LogLines:
    """Rounds can come by the hundred each second. A new stage or cost is news, and is printed sooner."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._printed: Round | None = None

    def show(self, row: Round) -> None:
        if (last := self._printed) is not None:
            news = (row.stage, row.cost) != (last.stage, last.cost)
            if 0 <= row.seconds - last.seconds < (_SECONDS_BETWEEN_NEWS if news else _SECONDS_BETWEEN_LINES):
                return
        self._printed = row
        tell(_describe(row, row.seconds, self._options))

    def show_step(self, step: Step, steps: int) -> None:
        """The next step has a clock and rounds of its own."""
        self._printed = None
        periods = (
            f"period {step.last_period}"
            if step.first_period == step.last_period
            else f"periods {step.first_period} to {step.last_period}"
        )
        gap = "no gap proved" if step.gap is None else f"gap {step.gap:.3%}"
        tell(
            f"Step {step.step} of {steps}: {periods}, {dollars(step.cost, brief=True)}, {gap}, in {step.seconds:,.1f} s"
        )


class _LiveLine(LogLines):
    """Its clock keeps going through a long solve, when no round ends."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._began = time.monotonic()
        self._latest: Round | None = None
        self._spinner = Spinner("line")

    def show(self, row: Round) -> None:
        self._latest = row

    def show_step(self, step: Step, steps: int) -> None:
        self._began, self._latest = time.monotonic(), None
        super().show_step(step, steps)

    def draw(self) -> Spinner:
        seconds = time.monotonic() - self._began
        self._spinner.update(text=Text(_describe(self._latest, seconds, self._options)))
        return self._spinner


def _describe(row: Round | None, seconds: float, options: Options) -> str:
    clock, aim = f"{seconds:5.1f} of {options.time_limit:g} s", f"{100 * options.gap:g}%"
    if row is None:
        return f"{clock}  starting; the aim is a gap of {aim}"
    best = "no schedule yet" if row.cost is None else f"best {dollars(row.cost, brief=True)}"
    gap = f"aim {aim}" if row.gap is None else f"gap {row.gap:.3%}, aim {aim}"
    return f"{clock}  {row.stage:<7}  round {row.round:<4}  {best}  {gap}"
