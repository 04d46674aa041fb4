"""What the two ends of a border's rows tell each other."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.border_rows import BorderRows
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Message, Told
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._protocol.wire import pack_floats, unpack_floats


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
