"""What regions tell each other over their sealed channels, unseen by the coordinator."""

import os
from collections.abc import Mapping

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.types import Ties
from pqray._crypto import fixed_point
from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import KEY_BYTES, derive_key, digest
from pqray._crypto.masking import Pair, open_sum, padded, reveal_from_bytes, reveal_to_bytes
from pqray._dialogue import Pool
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Message, Told
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.checks import pair_signs
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._protocol.wire import pack_floats, unpack_floats

_LARGEST = 1e30  # Of a number in a table.


class Talker:
    """What is heard is read only once the round is vouched for, so a fault in it is its sender's."""

    def __init__(self, ties: Ties, sums: Contributor) -> None:
        self._sums, self._session = sums, sums.session
        neighbours, session = np.array(ties.neighbour, object), sums.session
        self._ties_with = {peer: np.flatnonzero(neighbours == peer) for peer in sorted(set(ties.neighbour))}
        self._others = [peer for peer in session.roster.regions if peer != session.me]
        signs = pair_signs(session.roster.regions.index(session.me), len(session.roster.regions))
        keys = (derive_key(session.pairings[peer].key, "pool") for peer in self._others)
        self._pairs = dict(zip(self._others, map(Pair, keys, signs), strict=True))
        self._pools = 0
        self._group_keys: dict[bytes, bytes] = {}

    def exchange(self, told: Floats) -> Script[Floats]:
        """See `Exchange`."""
        heard = np.empty(told.shape)
        for peer, data in (
            yield from self._swap({peer: pack_floats(told[own]) for peer, own in self._ties_with.items()})
        ).items():
            own = self._ties_with[peer]
            heard[own] = unpack_floats(data, peer, told[own].size).reshape(told[own].shape)
        return heard

    def broadcast(self, table: Floats) -> Script[list[Floats]]:
        """See `Broadcast`."""
        yield from self._sums.await_vouchers()
        tables = {self._session.me: table}
        for peer, data in (yield from self._swap(dict.fromkeys(self._others, pack_floats(table)))).items():
            numbers = unpack_floats(data, peer)
            if len(numbers) % table.shape[1] or not (np.abs(numbers) < _LARGEST).all():
                raise ProtocolError("message", [peer])
            tables[peer] = numbers.reshape(-1, table.shape[1])
        return [tables[region] for region in self._session.roster.regions]

    def pool(self, pool: Pool) -> Script[Floats]:
        """Each two senders share a pad for each receiver, so that only the total over all senders shows."""
        yield from self._sums.await_vouchers()
        session, self._pools = self._session, self._pools + 1
        terms, told = dict(zip(session.roster.regions, pool.terms, strict=True)), {}
        with session.watch.timing("masks"):
            for peer in self._others:
                pairs = [pair for other, pair in self._pairs.items() if other != peer]
                context = digest("pool", head=session.transcript.head, number=self._pools, receiver=peer)
                told[peer] = reveal_to_bytes(
                    padded(fixed_point.encode(terms[peer].ravel()), pairs, context), terms[peer].size
                )
        own, shares = terms[session.me], []
        for peer, data in (yield from self._swap(told)).items():
            try:
                shares.append(reveal_from_bytes(data, own.size))
            except RejectedError:
                raise ProtocolError("message", [peer]) from None
        return own + open_sum(shares).reshape(own.shape) if shares else own

    def group_key(self, members: Bools) -> Script[bytes]:
        """A secret of just these regions, to which each adds its own randomness."""
        if (group := members.tobytes()) not in self._group_keys:
            names, own = np.array(self._session.roster.regions, object)[members].tolist(), os.urandom(KEY_BYTES)
            seeds = yield from self._swap({name: own for name in names if name != self._session.me})
            self._group_keys[group] = digest("group key", seeds=[seeds.get(name, own) for name in names])
        return self._group_keys[group]

    def _swap(self, told: Mapping[str, bytes]) -> Script[dict[str, bytes]]:
        session = self._session
        round, head = session.round, session.transcript.head

        def from_halted_round(message: Message) -> bool:
            return isinstance(message, Told) and message.round < round

        for peer, data in told.items():
            yield Send([peer], Told(data, round, head))
        yield from self._sums.await_vouchers()
        messages = yield from gather(told, Told, from_halted_round)
        for peer, message in messages.items():
            if message.head != head:
                raise ProtocolError("transcript", [peer] if session.config.options.privacy else [peer, COORDINATOR])
        return {peer: message.rows for peer, message in messages.items()}
