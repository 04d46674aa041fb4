"""The parts of a page, as plain text and charts. The template escapes all of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pqray._report.diagram import Diagram
from pqray._report.style import Chart
from pqray._results.coverage import Notice
from pqray._results.wording import dollars

NOTHING = "\N{EN DASH}"


@dataclass(frozen=True)
class Tile:
    """`tone` is "good", "note", "bad" or empty."""

    label: str
    figure: str
    remark: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """The first cell of a row names it. `tones` are those of each row's last cell, and `remarks` follow the table."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()
    tones: Sequence[str] = ()


@dataclass(frozen=True)
class Fold:
    """What is shown only when the reader opens it."""

    title: str
    text: str


@dataclass(frozen=True)
class Section:
    """`size` is that of its charts: "small", "medium" or "large". A section with nothing in it is left out."""

    title: str
    size: str = "large"
    charts: Sequence[Chart] = ()
    note: str = ""
    tiles: Sequence[Tile] = ()
    table: Table | None = None
    diagram: Diagram | None = None
    folds: Sequence[Fold] = ()

    def __bool__(self) -> bool:
        return any((self.charts, self.tiles, self.table, self.diagram, self.folds))


@dataclass(frozen=True)
class Page:
    """`badge` is a word or two and their tone."""

    title: str
    subtitle: str
    badge: tuple[str, str] | None = None
    tiles: Sequence[Tile] = ()
    notices: Sequence[Notice] = ()
    sections: Sequence[Section] = ()
    options: dict[str, object] = field(default_factory=dict)


def money_cell(value: float | None, beside: float = 0.0) -> str:
    return NOTHING if value is None else dollars(value, brief=True, beside=beside)


def percent_cell(fraction: float | None) -> str:
    return NOTHING if fraction is None else f"{fraction:.3%}"
