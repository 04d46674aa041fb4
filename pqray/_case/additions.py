"""The fields that formats 2 and 3 add to a case. Each may be left out, and then holds what the format before meant.

`since` is the first format that has the field.
"""

from collections.abc import Iterator
from dataclasses import Field, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Table = TypeVar("_Table", bound="DataclassInstance")


def added(blank: object, since: int = 2) -> Any:
    """A field with one value, or a table whose blank has no rows."""
    return field(default=blank, metadata={"blank": blank, "since": since})


def added_column(blank: object, since: int = 2) -> Any:
    """A field with a value for each row."""
    return field(default=None, metadata={"blank": blank, "since": since, "axes": 1})


def added_series(blank: float, since: int = 2) -> Any:
    """A field with a value for each row and period."""
    return field(default=None, metadata={"blank": blank, "since": since, "axes": 2})


def is_added(column: Field[Any]) -> bool:
    return "blank" in column.metadata


def first_format(column: Field[Any]) -> int:
    return int(column.metadata.get("since", 1))


def blank_of(kind: "type[DataclassInstance]", name: str) -> Any:
    return next(column.metadata["blank"] for column in fields(kind) if column.name == name)


def filled_in(table: "DataclassInstance") -> Iterator[str]:
    """The added columns and series that hold anything but their blank."""
    for column in fields(table):
        if "axes" in column.metadata and not _all_blank(getattr(table, column.name), column.metadata["blank"]):
            yield column.name


def fill_blanks(table: "DataclassInstance", rows: int) -> None:
    """For `__post_init__`. A table does not know the horizon, so a blank series has one period until `over_horizon`."""
    for column in fields(table):
        if "axes" in column.metadata and getattr(table, column.name) is None:
            blank, shape = column.metadata["blank"], (rows, 1)[: column.metadata["axes"]]
            values = np.full(shape, blank) if isinstance(blank, float) else (blank,) * rows
            object.__setattr__(table, column.name, values)


def over_horizon(table: _Table, periods: int) -> _Table:
    """The table, with each of its blank series as long as the horizon."""
    series = {}
    for column in fields(table):
        values, blank = getattr(table, column.name), column.metadata.get("blank")
        if column.metadata.get("axes") == 2 and values.shape[1] != periods and _all_blank(values, blank):
            series[column.name] = np.full((len(values), periods), blank)
    return replace(table, **series) if series else table


def _all_blank(values: Any, blank: Any) -> bool:
    if isinstance(values, tuple):
        return not any(values)
    return bool(np.all(np.isnan(values) if np.isnan(blank) else values == blank))
