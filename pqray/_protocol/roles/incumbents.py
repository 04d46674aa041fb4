"""A region's last two incumbents, which are its checkpoint.

A sum opens only when every region has answered, and a region keeps a new incumbent before it answers. So no region is
ever more than one incumbent behind another, and among the last two there is always one that all hold.
"""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, Self

import numpy as np

from pqray._case.schedule import Schedule
from pqray._dialogue import Bound, Incumbent
from pqray._errors import InputError
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Holding
from pqray._protocol.roster import COORDINATOR

FORMAT = 1


class Incumbents:
    def __init__(self, held: Iterable[Incumbent] = ()) -> None:
        self._held = list(held) or [Incumbent()]

    @property
    def newest(self) -> Incumbent:
        return self._held[-1]

    def holding(self) -> Holding:
        return Holding(tuple(incumbent.serial for incumbent in self._held))

    def add(self, incumbent: Incumbent) -> bool:
        """Whether it is new."""
        if incumbent.serial == self.newest.serial:
            return False
        self._held = [self.newest, incumbent]
        return True

    def go_back_to(self, serial: float) -> bool:
        """Whether a newer incumbent was dropped. It has to be, since its serial will be used again."""
        if serial not in self.holding().serials:
            raise ProtocolError("message", [COORDINATOR])
        dropped = serial != self.newest.serial
        self._held = [incumbent for incumbent in self._held if incumbent.serial <= serial]
        return dropped

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {"format": FORMAT, "serials": self.holding().serials}
        for incumbent in self._held:
            for part in (part for part in (incumbent.schedule, incumbent.bound) if part):
                arrays |= {f"{incumbent.serial}.{each.name}": getattr(part, each.name) for each in fields(part)}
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
            return cls(
                Incumbent(serial, _part(Schedule, serial, arrays), _part(Bound, serial, arrays))
                for serial in arrays["serials"].tolist()
            )
        except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
            raise InputError("the checkpoint is damaged") from None


def newest_common(holdings: dict[str, Holding]) -> int:
    if common := set.intersection(*(set(holding.serials) for holding in holdings.values())):
        return max(common)
    raise InputError("the regions' checkpoints are not from the same run, or one of them has been lost")


def _part(kind: type[Schedule | Bound], serial: int, arrays: dict[str, Any]) -> Any:
    keys = {each.name: f"{serial}.{each.name}" for each in fields(kind)}
    if not any(key in arrays for key in keys.values()):
        return None
    return kind(**{name: arrays[key] for name, key in keys.items()})
