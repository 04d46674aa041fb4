"""A party's signed ML-KEM exchanges with all the others, for one epoch.

Each end knocks with a nonce, and answers the other's nonce with a signed hello. The end whose name comes first puts a
capsule for the other's KEM key into its hello. A party that comes back has a new nonce, which sends everybody into the
next epoch: new nonces, new keys. Epochs only rise, so that the parties cannot chase one another in circles.
"""

import os
from dataclasses import dataclass, field

from msgspec.structs import replace

from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import derive_key, digest
from pqray._crypto.kem import KemKey, encapsulate
from pqray._crypto.signatures import Identity, verify_signature
from pqray._protocol.messages import Hello
from pqray._protocol.wire import encode

_NONCE_BYTES = 32
_LONGEST_LEAP = 2**20  # Of epochs, so that nobody can run them out.


@dataclass(frozen=True)
class Pairing:
    """The peer's nonce and life, and the key from which the pair derives all others."""

    nonce: bytes
    life: bytes
    key: bytes = field(repr=False)


class NewEpochError(Exception):
    """A peer has proved that the keys of this epoch are out of date. `cause` are those who may have forced that."""

    def __init__(self, epoch: int, cause: tuple[str, ...]) -> None:
        self.epoch, self.cause = epoch, cause


class Handshake:
    """`doubted` are the peers in whose name somebody has sent a hello with a wrong signature."""

    def __init__(self, me: str, identity: Identity, epoch: int, life: bytes, cause: tuple[str, ...] = ()) -> None:
        self.nonce = os.urandom(_NONCE_BYTES)
        self.pairings: dict[str, Pairing] = {}
        self.doubted: set[str] = set()
        self._me, self._identity, self._epoch = me, identity, epoch
        self._life, self._cause = life, cause
        self._kem = KemKey()
        self._replies: dict[str, Hello] = {}

    def knock(self, peer: str) -> Hello:
        """What to send, again and again, until something sealed comes from the peer."""
        return self._replies.get(peer) or Hello(self._me, peer, self._epoch, self.nonce)

    def receive(self, hello: Hello, public_key: bytes) -> Hello | None:
        """The reply, if one is needed. Nothing that is unsigned or stale can change a key."""
        pairing = self.pairings.get(hello.source)
        if len(hello.nonce) != _NONCE_BYTES or (pairing and pairing.nonce == hello.nonce):
            return None
        if hello.echo != self.nonce:
            return self._reply(hello)
        try:
            verify_signature(public_key, _statement(hello), hello.signature)
            return self._accept(hello)
        except RejectedError:
            self.doubted.add(hello.source)
            return None

    def _accept(self, hello: Hello) -> Hello | None:
        if hello.epoch < self._epoch:
            return self._reply(hello)
        if hello.epoch > self._epoch:
            raise NewEpochError(min(hello.epoch, self._epoch + _LONGEST_LEAP), (*hello.cause, hello.source))
        if hello.source in self.pairings:
            raise NewEpochError(self._epoch + 1, (hello.source,))
        if self._me < hello.source:
            secret, capsule = encapsulate(hello.kem_key)
            reply = self._reply(hello, capsule)
            self._pair(hello, secret, reply, hello.kem_key)
            return reply
        if not hello.capsule:
            return self._reply(hello)
        self._pair(hello, self._kem.decapsulate(hello.capsule), hello, self._kem.public_key)
        return None

    def _pair(self, hello: Hello, secret: bytes, with_capsule: Hello, kem_key: bytes) -> None:
        key = derive_key(secret, "pair", hello=_statement(with_capsule), kem_key=kem_key)
        self.pairings[hello.source] = Pairing(hello.nonce, hello.life, key)

    def _reply(self, hello: Hello, capsule: bytes = b"") -> Hello:
        peer = hello.source
        last = self._replies.get(peer)
        if last and (last.echo, last.capsule) == (hello.nonce, capsule):
            return last
        kem_key = self._kem.public_key if peer < self._me else b""
        reply = Hello(self._me, peer, self._epoch, self.nonce, hello.nonce, kem_key, capsule, self._life, self._cause)
        reply = replace(reply, signature=self._identity.sign(_statement(reply)))
        if peer not in self.pairings:  # A stranger's knock must not displace a capsule that is yet to arrive.
            self._replies[peer] = reply
        return reply


def _statement(hello: Hello) -> bytes:
    return digest("hello", hello=encode(replace(hello, signature=b"")))
