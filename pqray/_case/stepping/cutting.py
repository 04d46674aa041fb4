"""Some of the periods of a region, or of its schedule."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, TypeVar

from pqray._case.schedule import Schedule
from pqray._case.types import TABLES_WITH_SERIES, Region

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Table = TypeVar("_Table", bound="DataclassInstance")


def cut(region: Region, first: int, last: int | None = None) -> Region:
    """From period `first` up to `last`, counted from 0. Its initial state and its stores' ends stay as they are."""
    tables = {name: cut_table(getattr(region, name), first, last) for name in ("lines", "ties", *TABLES_WITH_SERIES)}
    return replace(region, demand_mw=region.demand_mw[:, first:last], **tables)


def cut_table(table: _Table, first: int, last: int | None = None) -> _Table:
    """Its series are its arrays with more than one axis. One that has a single period stands for all."""
    arrays = {field.name: getattr(table, field.name) for field in fields(table)}
    series = {name: each for name, each in arrays.items() if getattr(each, "ndim", 0) > 1 and each.shape[-1] > 1}
    return replace(table, **{name: each[..., first:last] for name, each in series.items()})


def beginning(schedule: Schedule, periods: int) -> Schedule:
    """Its first periods. The `cost` is still that of all."""
    priced = schedule.emergency_prices
    return replace(cut_table(schedule, 0, periods), emergency_prices=priced[priced[:, 1] < periods])
