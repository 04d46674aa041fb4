"""How a connection gets in: each end signs both ends' fresh nonces with its key on the roster.

This keeps strangers off the relay, and tells a region which run it has joined. Secrecy does not rest on it, since the
parties then shake hands end to end.
"""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, TypeAlias, TypeVar

import msgspec

from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import digest
from pqray._crypto.signatures import verify_signature
from pqray._protocol.messages import Text, Wire
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.wire import encode
from pqray._runtime.keys import Credentials, fingerprint
from pqray._runtime.transports.tcp.connection import Connection

VERSION = 1
ADMISSION_SECONDS = 10.0

_LONGEST_CLAIM = 2**13
_LONGEST_REPLY = 2**17
_NONCE_BYTES = 32

Decision: TypeAlias = Literal["admitted", "unknown", "replaced"]
_R = TypeVar("_R", bound=Wire)


class Challenge(Wire, frozen=True):
    version: int
    nonce: bytes


class Claim(Wire, frozen=True):
    """`process` is drawn when the region starts, and tells a new process from a new connection."""

    name: Text
    process: bytes
    nonce: bytes
    signature: bytes = b""


class Verdict(Wire, frozen=True):
    """A party that is admitted learns the run's name, and the fingerprints on the coordinator's roster."""

    decision: Decision
    run: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{0,64}\Z")] = ""
    roster: dict[Text, Text] = msgspec.field(default_factory=dict)
    signature: bytes = b""


class Roll(Wire, frozen=True):
    """Who is not there yet. The coordinator sends it every second, and a region sends it back as its sign of life."""

    missing: tuple[Text, ...]


def fingerprints(roster: Roster) -> dict[str, str]:
    return {name: fingerprint(key) for name, key in roster.keys.items()}


def roster_differences(mine: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    return [
        f"{name} ({mine.get(name, 'not listed')} here; {theirs.get(name, 'not listed')} there)"
        for name in sorted(mine.keys() | theirs.keys())
        if mine.get(name) != theirs.get(name)
    ]


async def examine(
    connection: Connection, me: Credentials, roster: Roster, judge: Callable[[Claim, bool], Verdict]
) -> Claim | None:
    """The coordinator's side. `judge` is told whether the claim is proved. Returns the claim, if it is admitted."""
    challenge = Challenge(VERSION, os.urandom(_NONCE_BYTES))
    connection.send(encode(challenge))
    claim = decode(await connection.receive(_LONGEST_CLAIM), Claim)
    verdict = judge(claim, claim.name in roster.regions and _is_signed(roster.keys[claim.name], claim, challenge))
    connection.send(encode(_signed(me, verdict, challenge, claim)))
    return claim if verdict.decision == "admitted" else None


async def apply(connection: Connection, me: Credentials, roster: Roster, process: bytes) -> Verdict:
    """A region's side. The verdict is the coordinator's own: anybody else's is a ConnectionError."""
    challenge = decode(await connection.receive(_LONGEST_REPLY), Challenge)
    if challenge.version != VERSION:
        raise ConnectionError(f"it speaks version {challenge.version} of the protocol, and this release {VERSION}")
    claim = _signed(me, Claim(me.name, process, os.urandom(_NONCE_BYTES)), challenge)
    connection.send(encode(claim))
    verdict = decode(await connection.receive(_LONGEST_REPLY), Verdict)
    if not _is_signed(roster.keys[COORDINATOR], verdict, challenge, claim):
        raise ConnectionError("what answers there does not hold the coordinator's key on this roster")
    return verdict


def decode(frame: bytes, kind: type[_R]) -> _R:
    try:
        return msgspec.msgpack.decode(frame, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise ConnectionError("what answers there is not pqray") from None


_S = TypeVar("_S", Claim, Verdict)


def _statement(last: Claim | Verdict, *earlier: Wire) -> bytes:
    return digest("admission", said=[*map(encode, earlier), encode(msgspec.structs.replace(last, signature=b""))])


def _signed(me: Credentials, last: _S, *earlier: Wire) -> _S:
    return msgspec.structs.replace(last, signature=me.identity.sign(_statement(last, *earlier)))


def _is_signed(public_key: bytes, last: Claim | Verdict, *earlier: Wire) -> bool:
    try:
        verify_signature(public_key, _statement(last, *earlier), last.signature)
    except RejectedError:
        return False
    return True
