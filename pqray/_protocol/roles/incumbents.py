"""A region's last two incumbents, which are its checkpoint.

A region keeps a new incumbent only when all have vouched for that round, and so have kept the one before. No region
is ever more than one incumbent behind another, and among the last two there is always one that all hold.
"""

import io
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, Self

import numpy as np

from pqray._case.schedule import Schedule
from pqray._dialogue import Bound, Incumbent
from pqray._errors import InputError
from pqray._protocol.messages import Holding, Kept

FORMAT = 1


class Incumbents:
    """`heads` has the hash of the transcript at which each serial was kept. Release 0.1.0 stored none."""

    def __init__(self, held: Iterable[Incumbent] = (), heads: Mapping[int, bytes] | None = None) -> None:
        self._held = list(held) or [Incumbent()]
        self._heads = {each.serial: (heads or {}).get(each.serial, b"") for each in self._held}

    @property
    def newest(self) -> Incumbent:
        return self._held[-1]

    def with_serial(self, serial: int) -> Incumbent:
        return next(incumbent for incumbent in self._held if incumbent.serial == serial)

    def holding(self, oldest: int = 0) -> Holding:
        return Holding(
            tuple(Kept(each.serial, self._heads[each.serial]) for each in self._held if each.serial >= oldest)
        )

    def add(self, incumbent: Incumbent, head: bytes) -> bool:
        """Whether it is new."""
        last = self.newest
        if incumbent.serial == last.serial:
            return False
        self._held, self._heads = [last, incumbent], {last.serial: self._heads[last.serial], incumbent.serial: head}
        return True

    def go_back_to(self, serial: int) -> bool:
        """Whether a newer incumbent was dropped. It has to be, since its serial will be used again."""
        dropped = serial != self.newest.serial
        self._held = [incumbent for incumbent in self._held if incumbent.serial <= serial]
        return dropped

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {"format": FORMAT, "serials": [incumbent.serial for incumbent in self._held]}
        for incumbent in self._held:
            arrays[f"{incumbent.serial}.head"] = np.frombuffer(self._heads[incumbent.serial], np.uint8)
            if incumbent.flowgates is not None:
                arrays[f"{incumbent.serial}.flowgates"] = incumbent.flowgates
            for part in (part for part in (incumbent.schedule, incumbent.bound) if part):
                values = {f"{incumbent.serial}.{each.name}": getattr(part, each.name) for each in fields(part)}
                arrays |= {key: value for key, value in values.items() if value is not None}
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                arrays = {name: array if array.ndim else array.item() for name, array in archive.items()}
            if arrays["format"] != FORMAT:
                raise InputError("the checkpoint was written by a newer release of pqray")
            serials = arrays["serials"].tolist()
            return cls(
                (
                    Incumbent(
                        serial,
                        _part(Schedule, serial, arrays),
                        _part(Bound, serial, arrays),
                        arrays.get(f"{serial}.flowgates"),
                    )
                    for serial in serials
                ),
                {serial: bytes(arrays.get(f"{serial}.head", b"")) for serial in serials},
            )
        except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
            raise InputError("the checkpoint is damaged") from None


def newest_common(holdings: Iterable[Holding]) -> Kept | None:
    """Incumbents belong together only if they were kept at the same point of the same transcript."""
    common = set.intersection(*(set(holding.kept) for holding in holdings))
    return max(common, key=lambda kept: (kept.serial, kept.head), default=None)


def _part(kind: type[Schedule | Bound], serial: int, arrays: dict[str, Any]) -> Any:
    """A field that an earlier release did not have takes its default."""
    keys = {each.name: f"{serial}.{each.name}" for each in fields(kind)}
    found = {name: arrays[key] for name, key in keys.items() if key in arrays}
    return kind(**found) if found else None
