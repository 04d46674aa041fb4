"""Digests of cases and options. A field that came after 0.1.0 counts, under its name, only where it is used."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING

import numpy as np

from pqray._case.additions import filled_in, is_added
from pqray._crypto.hashing import Field, digest

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def digest_of(value: object) -> bytes:
    return digest("checkpoint", value=_as_field(value))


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
