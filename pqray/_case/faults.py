"""Collects what is wrong with an input, so that one message can list it all."""

import difflib
import logging
from collections.abc import Callable, Collection
from pathlib import Path

from pqray._case.names import fold, printable
from pqray._errors import InputError

_MOST_LISTED = 200
MOST_WARNINGS = 20
# A suggestion compares a name with every known one. Without a budget, a file of wrong names would take quadratic time.
_COMPARISON_BUDGET = 300_000

_log = logging.getLogger(__name__)


class FaultsError(InputError):
    """Its message already names the source."""


class Faults:
    """The faults and warnings of one source.

    A source that is no folder sets `reword` and `places`, to have its own names for files and settings. `causes` are
    those of the warnings, and a later reading of the same data that is `told` them does not repeat them.
    """

    def __init__(self, source: str | Path, told: Collection[str] = ()) -> None:
        self.count = 0
        self.source = source
        self.reword: Callable[[str], str] = str
        self.places: dict[str, str] = {}
        self.causes = set(told)
        self._told = frozenset(told)
        self._listed: list[str] = []
        self.warnings: list[str] = []
        self._comparisons = 0

    def add(self, place: str, cause: str) -> None:
        self.count += 1
        if self.count <= _MOST_LISTED:
            self._listed.append(self._line(place, cause))

    def warn(self, place: str, cause: str) -> None:
        """Note something that is valid but probably not meant."""
        self.causes.add(cause)
        if cause not in self._told:
            self.warnings.append(self._line(place, cause))

    def suggestion(self, word: str, known: Collection[str]) -> str:
        """A clause naming the likely one of `known`, or nothing."""
        if self._comparisons > _COMPARISON_BUDGET:
            return ""
        self._comparisons += len(known)
        return suggestion(word, known)

    def stop_if_any(self) -> None:
        if self.count:
            raise self.error()

    def error(self) -> FaultsError:
        source = printable(str(self.source))
        if self.count == 1:
            return FaultsError(f"{source}: {self._listed[0]}")
        rest = [f"and {self.count - _MOST_LISTED:,} more"] if self.count > _MOST_LISTED else []
        return FaultsError("\n  ".join([f"{source} has {self.count:,} faults:", *self._listed, *rest]))

    def log_warnings(self) -> None:
        for warning in self.warnings[:MOST_WARNINGS]:
            _log.warning("%s", warning)
        if len(self.warnings) > MOST_WARNINGS:
            _log.warning("and %d more warnings", len(self.warnings) - MOST_WARNINGS)

    def _line(self, place: str, cause: str) -> str:
        return printable(self.reword(f"{self.places.get(place, place)}: {cause}"))


def suggestion(word: str, known: Collection[str]) -> str:
    """A clause naming the likely one of `known`, or nothing. Spreadsheets drop leading zeros, so those do not count."""
    folded = {fold(name).lstrip("0"): name for name in known}
    likely = difflib.get_close_matches(fold(word[:100]).lstrip("0"), folded, n=1)
    return f"; did you mean {folded[likely[0]]!r}?" if likely else ""
