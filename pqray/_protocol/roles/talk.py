"""What regions tell each other over their sealed channels, unseen by the coordinator."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.types import Ties
from pqray._crypto import fixed_point
from pqray._crypto.errors import OutOfRangeError, RejectedError
from pqray._crypto.hashing import KEY_BYTES, bulk_digest, derive_key, digest
from pqray._crypto.masking import Pair, open_sum, padded, reveal_from_bytes, reveal_to_bytes
from pqray._protocol.claims import check_one_story, claim_statement, is_claimed
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Claim, Message, Told
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.checks import pair_signs
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._protocol.wire import pack_floats, unpack_floats
from pqray._questions import DiscordError
from pqray._talk import Broadcast, Pool, Tell

_LARGEST = 1e30  # Of a number that a method is told.


class Talker:
    """Nothing is told or read until the round is vouched for, so a fault in what is heard is its sender's."""

    def __init__(self, ties: Ties, sums: Contributor) -> None:
        self._sums, self._session = sums, sums.session
        neighbours, session = np.array(ties.neighbour, object), sums.session
        self._ties_with = {peer: np.flatnonzero(neighbours == peer) for peer in sorted(set(ties.neighbour))}
        self._others = [peer for peer in session.roster.regions if peer != session.me]
        signs = pair_signs(session.roster.regions.index(session.me), len(session.roster.regions))
        keys = (derive_key(session.pairings[peer].key, "pool") for peer in self._others)
        self._pairs = dict(zip(self._others, map(Pair, keys, signs), strict=True))
        self._numbers = itertools.count()  # Of pools and broadcasts, of which a round may have several.
        self._group_keys: dict[bytes, bytes] = {}

    def exchange(self, told: Floats, *, finite: bool = False) -> Script[Floats]:
        """See `Exchange`."""
        heard = np.empty(told.shape)
        messages = yield from self._swap({peer: pack_floats(told[own]) for peer, own in self._ties_with.items()})
        for peer, own in self._ties_with.items():
            heard[own] = unpack_floats(messages[peer].rows, peer, told[own].size).reshape(told[own].shape)
            if finite and not _in_range(heard[own]):
                raise ProtocolError("message", [peer])
        return heard

    def broadcast(self, said: Broadcast) -> Script[list[Floats]]:
        """See `Broadcast`."""
        regions, width = self._session.roster.regions, said.table.shape[1]
        topic = digest("broadcast", head=self._session.transcript.head, number=next(self._numbers))
        heard = yield from self._publish(topic, pack_floats(said.table), regions)
        return [_table(data, region, width, said.fits) for region, data in zip(regions, heard, strict=True)]

    def tell(self, said: Tell) -> Script[list[Floats]]:
        """See `Tell`."""
        regions, tables = self._session.roster.regions, list(said.tables)
        width = tables[regions.index(self._session.me)].shape[1]
        told = {peer: pack_floats(tables[regions.index(peer)]) for peer in self._others}
        for peer, message in (yield from self._swap(told)).items():
            place = regions.index(peer)
            tables[place] = _table(message.rows, peer, width, partial(said.fits, place))
        return tables

    def pool(self, pool: Pool) -> Script[Floats]:
        """Each two senders share a pad for each receiver, so that only the total over all senders shows."""
        session, number = self._session, next(self._numbers)
        terms, told = dict(zip(session.roster.regions, pool.terms, strict=True)), {}
        with session.watch.timing("masks"):
            for peer in self._others:
                try:
                    limbs = fixed_point.encode(terms[peer].ravel())
                except OutOfRangeError:
                    raise DiscordError("what other regions said has driven a term out of range") from None
                pairs = [pair for other, pair in self._pairs.items() if other != peer]
                context = digest("pool", head=session.transcript.head, number=number, receiver=peer)
                told[peer] = reveal_to_bytes(padded(limbs, pairs, context), len(limbs))
        own, shares = terms[session.me], []
        for peer, message in (yield from self._swap(told)).items():
            try:
                shares.append(reveal_from_bytes(message.rows, own.size))
            except RejectedError:
                raise ProtocolError("message", [peer]) from None
        return own + open_sum(shares).reshape(own.shape) if shares else own

    def group_key(self, members: Bools) -> Script[bytes]:
        """A secret of just these regions, to which each adds its own randomness."""
        if (group := members.tobytes()) not in self._group_keys:
            names = list(itertools.compress(self._session.roster.regions, members))
            topic = digest("group", head=self._session.transcript.head, members=group)
            seeds = yield from self._publish(topic, os.urandom(KEY_BYTES), names)
            self._group_keys[group] = digest("group key", seeds=seeds)
        return self._group_keys[group]

    def _publish(self, topic: bytes, data: bytes, names: Sequence[str]) -> Script[list[bytes]]:
        """What each of these regions tells all the others, once they have all said that they heard the same."""
        session, roster, me = self._session, self._session.roster, self._session.me
        peers = [name for name in names if name != me]
        heard = {me: os.urandom(KEY_BYTES) + data}  # Salted, since the coordinator may come to see its digest.
        with session.watch.timing("signatures"):
            content = bulk_digest(heard[me])
            claims = {me: Claim(me, topic, content, session.identity.sign(claim_statement(me, topic, content)))}
        for peer, message in (yield from self._swap(dict.fromkeys(peers, heard[me]), claims[me])).items():
            signature = message.claims[0].signature if message.claims else b""
            heard[peer], claims[peer] = message.rows, Claim(peer, topic, bulk_digest(message.rows), signature)
            with session.watch.timing("signatures"):
                if not is_claimed(roster, claims[peer]):
                    raise ProtocolError("signature", [peer])
        yield from self._compare([claims[name] for name in names], peers)
        return [heard[name][KEY_BYTES:] for name in names]

    def _compare(self, claims: Sequence[Claim], peers: Sequence[str]) -> Script[None]:
        """Two honest regions that differ can prove who told them different things. One that cannot has lied itself."""
        echo = digest("echo", contents=[claim.content for claim in claims])
        echoes = yield from self._swap(dict.fromkeys(peers, echo))
        if differing := [peer for peer in peers if echoes[peer].rows != echo]:
            for message in (yield from self._swap(dict.fromkeys(differing, b""), *claims)).values():
                for pair in zip(claims, message.claims, strict=False):
                    check_one_story(self._session.roster, pair)
            raise ProtocolError("consistency", differing)

    def _swap(self, told: Mapping[str, bytes], *claims: Claim) -> Script[dict[str, Told]]:
        session = self._session
        round, head = session.round, session.transcript.head

        def from_halted_round(message: Message) -> bool:
            return isinstance(message, Told) and message.round < round

        yield from self._sums.await_vouchers()
        for peer, data in told.items():
            yield Send([peer], Told(data, round, head, claims))
        messages = yield from gather(told, Told, from_halted_round)
        for peer, message in messages.items():
            if message.head != head:
                raise ProtocolError("transcript", [peer] if session.config.options.privacy else [peer, COORDINATOR])
        return messages


def _table(data: bytes, sender: str, width: int, fits: Callable[[Floats], bool]) -> Floats:
    numbers = unpack_floats(data, sender)
    if len(numbers) % width or not (_in_range(numbers) and fits(numbers.reshape(-1, width))):
        raise ProtocolError("message", [sender])
    return numbers.reshape(-1, width)


def _in_range(numbers: Floats) -> bool:
    return bool((np.abs(numbers) < _LARGEST).all())
