"""Cells from a workbook or from Python. Unlike those of a CSV file, they know whether they are numbers."""

import datetime
import math
from decimal import Decimal
from numbers import Integral, Real
from typing import Self

from pqray._case.names import to_cell

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))


class Numeral(str):
    """A number that was never text, so that no decimal mark is in doubt."""

    __slots__ = ()


class Unusable(str):
    """What a cell shows that holds neither a name nor a number. It is a fault only where it is read."""

    cause: str

    @classmethod
    def because(cls, shown: str, cause: str) -> Self:
        cell = cls(shown)
        cell.cause = cause
        return cell


def fault_of(cell: str) -> str | None:
    return cell.cause if isinstance(cell, Unusable) else None


def as_cell(value: object) -> str:
    """None and NaN are blank."""
    if value is None:
        return ""
    if isinstance(value, Numeral | Unusable):
        return value
    if isinstance(value, str):
        text = value.translate(INVISIBLE).strip()
        return to_cell(text) if text.startswith("'") else text  # Only in a CSV file is an apostrophe a guard.
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, Integral):
        return Numeral(int(value))
    if isinstance(value, Real | Decimal):
        return "" if math.isnan(value) else Numeral(number_text(float(value)))
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        shown = str(value).removesuffix(" 00:00:00")
        return Unusable.because(
            shown, f"{shown} is a date or a time; format the cell as text or as a number, and enter it again"
        )
    return Unusable.because(type(value).__name__, f"a {type(value).__name__} is neither a name nor a number")


def number_text(value: float) -> str:
    """The shortest that reads back the same."""
    return repr(value + 0.0).removesuffix(".0")
