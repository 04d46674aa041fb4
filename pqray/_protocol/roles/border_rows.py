"""The rows of a region's border, as far as the protocol needs to know them, and what their two ends tell each other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.types import Region
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Message, Told
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._protocol.wire import pack_floats, unpack_floats


@dataclass(frozen=True, eq=False)
class BorderRows:
    """Each row is shared with one neighbour, which has it by the same name, in the same order, with the other sign."""

    name: tuple[str, ...]
    neighbour: tuple[str, ...]
    sign: Floats

    @classmethod
    def of(cls, region: Region) -> Self:
        return cls(region.ties.name, region.ties.neighbour, region.ties.sign)

    @property
    def counted(self) -> Bools:
        """Each row is counted by the end that it enters."""
        return self.sign > 0

    @cached_property
    def by_neighbour(self) -> dict[str, Ints]:
        neighbours = np.array(self.neighbour, object)
        return {peer: np.flatnonzero(neighbours == peer) for peer in sorted(set(self.neighbour))}


def exchange(rows: BorderRows, sums: Contributor, told: Floats) -> Script[Floats]:
    """What the other ends told. It is read only once the round is vouched for, so a fault in it is theirs."""
    session = sums.session
    round, head = session.round, session.transcript.head

    def from_halted_round(message: Message) -> bool:
        return isinstance(message, Told) and message.round < round

    for neighbour, own in rows.by_neighbour.items():
        yield Send([neighbour], Told(pack_floats(told[own]), round, head))
    yield from sums.await_vouchers()
    heard = np.empty(told.shape)
    for neighbour, message in (yield from gather(rows.by_neighbour, Told, from_halted_round)).items():
        if message.head != head:
            raise ProtocolError(
                "transcript", [neighbour] if session.config.options.privacy else [neighbour, COORDINATOR]
            )
        own = rows.by_neighbour[neighbour]
        heard[own] = unpack_floats(message.rows, neighbour, told[own].size).reshape(told[own].shape)
    return heard
