"""A JSON file as nested entries that check their values, and know which of their keys nobody asked for."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.limits import LARGEST_NUMBER, MOST_CELLS, MOST_NESTING
from pqray._case.names import name_fault
from pqray._case.text.decoding import read_text
from pqray._errors import InputError
from pqray._importing.notes import Notes

_NOT_A_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)


def read_json(path: Path, notes: Notes) -> object:
    text = read_text(path).rstrip()
    if sum(map(text.count, ",[{")) > MOST_CELLS:
        raise InputError(f"the file has more than the limit of {MOST_CELLS:,} values")
    brackets = np.frombuffer(_NOT_A_BRACKET.sub("", text).encode(), dtype=np.uint8)
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > MOST_NESTING:
        raise InputError(f"the values nest deeper than the limit of {MOST_NESTING} levels")
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_int=float)
    try:
        document, end = decoder.raw_decode(text, len(text) - len(text.lstrip()))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not valid JSON: {error.msg}") from None
    if end < len(text):  # UnitCommitment.jl overlooks it too
        notes.left_out(f"the text after the end of the JSON on line {text.count(chr(10), 0, end) + 1}")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise InputError(f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0][:60]!r} is repeated")
    return table


class Entry:
    """A JSON object. A faulty value is recorded and read as zero, so that reading can go on. Null is absent."""

    def __init__(self, path: tuple[str, ...], content: object, faults: Faults) -> None:
        self.name = path[-1] if path else ""
        self._path, self.faults = path, faults
        self._content: dict[str, Any] = content if isinstance(content, dict) else {}
        self._unread = dict.fromkeys(key for key, value in self._content.items() if value not in (None, [], {}))
        if not isinstance(content, dict | None):
            faults.add(" / ".join(path) or "the file", "this must be a JSON object")
            faults.stop_if_any()

    def __contains__(self, key: str) -> bool:
        return self._content.get(key) is not None

    def fault(self, key: str, cause: str) -> None:
        self.faults.add(" / ".join((*self._path, key)), cause)

    def get(self, key: str) -> Any:
        self._unread.pop(key, None)
        return self._content.get(key)

    def unread(self) -> list[str]:
        return list(self._unread)

    def note_unread(self, kind: str, notes: Notes) -> None:
        for key in self._unread:
            notes.left_out(f"`{key}` of {kind}", [self.name])

    def skip(self) -> None:
        """For an entry that is left out whole."""
        self._unread.clear()

    def section(self, key: str) -> "Entry":
        return Entry((*self._path, key), self.get(key), self.faults)

    def members(self) -> Iterator["Entry"]:
        for name in self._content:
            if cause := name_fault(name.strip()):
                self.fault(name[:60], cause)
            yield self.section(name)

    def listed(self, key: str, most: int) -> list["Entry"]:
        items = self.get(key)
        if not isinstance(items, list) or not 0 < len(items) <= most:
            self.fault(key, f"a list of 1 to {most} objects is needed")
            return []
        return [Entry((*self._path, key, str(place)), item, self.faults) for place, item in enumerate(items, 1)]

    def flags(self, key: str, steps: int) -> Floats:
        """1 for true, 0 for false and NaN for null, from one value or from a list with one for each time step."""
        value = self.get(key)
        values = value if isinstance(value, list) else [value] * steps
        if len(values) == steps and all(isinstance(item, bool | None) for item in values):
            return np.array(values, dtype=np.float64)
        self.fault(key, f"this must be true or false, or a list of {steps} of them")
        return np.full(steps, np.nan)

    def reference(self, key: str, known: Mapping[str, int]) -> int:
        name = self.get(key)
        if isinstance(name, str) and name in known:
            return known[name]
        hint = self.faults.suggestion(str(name), known)
        self.fault(key, "it is missing" if name is None else f"there is no bus {name!r:.60}{hint}")
        return 0

    def number(self, key: str, default: float | None = None, *, signed: bool = False) -> float:
        value = self.get(key)
        if _is_number(value, unbounded=False) and (signed or value >= 0):  # most are, and this is quick
            return float(value)
        if isinstance(value, list):
            self.fault(key, "this must be one number, not a list")
            return 0.0
        return float(self.series(key, 1, default, signed=signed)[0])

    def series(self, key: str, steps: int, default: float | None = None, *, signed: bool = False) -> Floats:
        """One number for every time step, or a list with one for each."""
        value = self.get(key)
        if value is None and default is not None:
            return np.full(steps, default)
        return self.numbers(key, value, steps, signed=signed, unbounded=default == np.inf)

    def numbers(self, key: str, value: object, count: int, *, signed: bool, unbounded: bool = False) -> Floats:
        values: list[Any] = value if isinstance(value, list) else [value]
        if value is None:
            cause = f"it is missing{self.faults.suggestion(key, self._unread).replace('did you mean', 'is it')}"
        elif isinstance(value, list) and len(value) != count:
            cause = f"there are {len(value)} values, where {count} are needed"
        elif wrong := [item for item in values if not _is_number(item, unbounded)]:
            cause = f"{wrong[0]!r:.40} is not a number, or is too large"
        elif not signed and min(values) < 0:
            cause = f"{min(values):g} is negative"
        else:
            numbers = np.broadcast_to(np.array(values, dtype=np.float64), count)
            return np.where(numbers > LARGEST_NUMBER, np.inf, numbers)
        self.fault(key, cause)
        return np.zeros(count)


def _is_number(value: object, unbounded: bool) -> bool:
    return type(value) is float and (abs(value) <= LARGEST_NUMBER or (unbounded and value > 0))
