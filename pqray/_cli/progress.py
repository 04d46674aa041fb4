"""How a run is going: one live line on a terminal, and an occasional plain line in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from pqray._cli.terminal import tell
from pqray._options import Options
from pqray._results.history import Round
from pqray._results.wording import dollars

_REDRAWS_PER_SECOND = 4
_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_NEWS = 1.0


@contextmanager
def progress(options: Options) -> Iterator[Callable[[Round], None]]:
    """Gives the function to call after each round."""
    console = Console(stderr=True)
    if not console.is_interactive:
        yield LogLines(options).show
        return
    line = _LiveLine(options)
    with Live(
        console=console,
        get_renderable=line.draw,
        refresh_per_second=_REDRAWS_PER_SECOND,
        transient=True,
        redirect_stdout=False,
    ):
        yield line.show


class LogLines:
    """Rounds can come by the hundred each second. A new stage or cost is news, and is printed sooner."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._printed: Round | None = None

    def show(self, row: Round) -> None:
        if (last := self._printed) is not None:
            news = (row.stage, row.cost) != (last.stage, last.cost)
            if row.seconds - last.seconds < (_SECONDS_BETWEEN_NEWS if news else _SECONDS_BETWEEN_LINES):
                return
        self._printed = row
        tell(_describe(row, row.seconds, self._options))


class _LiveLine:
    """Its clock keeps going through a long solve, when no round ends."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._began = time.monotonic()
        self._latest: Round | None = None
        self._spinner = Spinner("line")

    def show(self, row: Round) -> None:
        self._latest = row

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
