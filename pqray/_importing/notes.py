"""The record of all that an import assumed, changed or left out."""

from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

from pqray._case.names import printable

NOTES_FILE = "import-notes.txt"
_Kind: TypeAlias = Literal["Assumed", "Changed", "Left out", "Warning"]
_NAMED_IN_BRIEF = 5


class Notes:
    """A note is about the whole case, or about named items. One about no items is not made, so callers need not ask."""

    def __init__(self) -> None:
        self._notes: dict[tuple[_Kind, str], list[str]] = {}
        self.lost_buses: list[str] = []  # Those of the source that the case does not have.

    def assumed(self, what: str, items: Iterable[str] | None = None) -> None:
        self._add("Assumed", what, items)

    def changed(self, what: str, items: Iterable[str] | None = None) -> None:
        self._add("Changed", what, items)

    def left_out(self, what: str, items: Iterable[str] | None = None) -> None:
        self._add("Left out", what, items)

    def warning(self, what: str, items: Iterable[str] | None = None) -> None:
        self._add("Warning", what, items)

    def lines(self, *, brief: bool) -> tuple[str, ...]:
        lines = []
        for kind, what in sorted(self._notes, key=lambda key: get_args(_Kind).index(key[0])):
            items = self._notes[kind, what]
            shown = items[:_NAMED_IN_BRIEF] if brief else items
            rest = f" and {len(items) - len(shown):,} more" if len(shown) < len(items) else ""
            lines.append(printable(f"{kind}: {what}" + (f" ({', '.join(shown)}{rest})." if items else ".")))
        return tuple(lines)

    def _add(self, kind: _Kind, what: str, items: Iterable[str] | None) -> None:
        named = list(items or ())
        if named or items is None:
            self._notes.setdefault((kind, what), []).extend(named)
