"""Digests of what a party must not change in the course of a run.

A field that came after 0.1.0 counts, under its name, only where it is used. So a checkpoint outlives an upgrade.
"""

from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass
from typing import TYPE_CHECKING

import numpy as np

from pqray._case.additions import filled_in, is_added
from pqray._case.types import Region
from pqray._crypto.hashing import Field, digest
from pqray._options import Options
from pqray._protocol.roster import Roster

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_FIRST_OPTIONS = ("method", "privacy", "sharing", "gap", "time_limit", "solver", "seed", "noise")


def input_digests(options: Options, roster: Roster, region: Region | None) -> dict[str, bytes]:
    defaults = asdict(type(options)())
    used = [
        (name, value) for name, value in asdict(options).items() if name in _FIRST_OPTIONS or value != defaults[name]
    ]
    inputs = {"options": sorted(used), "roster": [*sorted(roster.keys.items()), *roster.witnesses], "data": region}
    return {what: digest("checkpoint", value=_as_field(value)) for what, value in inputs.items()}


def _as_field(value: object) -> Field:
    if is_dataclass(value) and not isinstance(value, type):
        first = [getattr(value, each.name) for each in fields(value) if not is_added(each)]
        return _as_field([*first, *((name, getattr(value, name)) for name in sorted(_additions_used(value)))])
    if isinstance(value, np.ndarray):
        return [value.shape, value.astype("<f8").tobytes()]
    if isinstance(value, list | tuple):
        return [_as_field(item) for item in value]
    return value if isinstance(value, bytes | str) else repr(value).removesuffix(".0")


def _additions_used(record: "DataclassInstance") -> Iterator[str]:
    columns = set(filled_in(record))
    for each in filter(is_added, fields(record)):
        value = getattr(record, each.name)
        if "axes" in each.metadata:
            used = each.name in columns
        else:  # A table is used if it has a row, and a single value if it is not the default.
            used = bool(value.name) if is_dataclass(each.default) else value != each.default
        if used:
            yield each.name
