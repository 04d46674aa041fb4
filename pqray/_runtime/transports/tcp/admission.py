"""How a connection gets in: each end signs both ends' fresh nonces with its key on the roster.

This keeps strangers off the relay, and tells a region which run it has joined. Secrecy does not rest on it, since the
parties then shake hands end to end.

No release may change a message of this exchange: it is how two that share nothing else tell each other what they are.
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
from pqray._release import RELEASE
from pqray._runtime.keys import Credentials, fingerprint
from pqray._runtime.transports.tcp.connection import Connection, HungUpError

VERSION = 2  # Version 1 has no `Introduction`.
ADMISSION_SECONDS = 10.0
FIRST_RELEASE = "0.1.0"  # The only one that speaks version 1.

_LONGEST_CLAIM = 2**13
_LONGEST_REPLY = 2**17
_NONCE_BYTES = 32

Decision: TypeAlias = Literal["admitted", "unknown", "replaced"]
_R = TypeVar("_R", bound=Wire)


class ChallengeDeclinedError(ConnectionError):
    """The other end hung up on hearing the challenge, as `FIRST_RELEASE` does."""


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


class Introduction(Wire, frozen=True):
    """What each end says once a region is admitted. `options` are the coordinator's, if the run has begun."""

    release: Text
    options: dict[Text, Text] = msgspec.field(default_factory=dict)
    signature: bytes = b""


class Attendance(Wire, frozen=True):
    """Who is not there yet. The coordinator sends it every second, and a region sends it back as its sign of life."""

    missing: tuple[Text, ...]


def fingerprints(roster: Roster) -> dict[str, str]:
    return {name: fingerprint(key) + " as a witness" * (name in roster.witnesses) for name, key in roster.keys.items()}


def differences(mine: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    return [
        f"{name} ({mine.get(name, 'not listed')} here; {theirs.get(name, 'not listed')} there)"
        for name in sorted(mine.keys() | theirs.keys())
        if mine.get(name) != theirs.get(name)
    ]


async def examine(
    connection: Connection,
    me: Credentials,
    roster: Roster,
    judge: Callable[[Claim, bool], Verdict],
    options: Mapping[str, str],
) -> tuple[Claim, Introduction] | None:
    """The coordinator's side. `judge` is told whether the claim is proved. Returns nothing unless it is admitted."""
    challenge = Challenge(VERSION, os.urandom(_NONCE_BYTES))
    connection.send(encode(challenge))
    try:
        claim = decode(await connection.receive(_LONGEST_CLAIM), Claim)
    except HungUpError:
        raise ChallengeDeclinedError from None
    known = claim.name in roster.others(COORDINATOR)
    verdict = judge(claim, known and _is_signed(roster.keys[claim.name], claim, challenge))
    connection.send(encode(_signed(me, verdict, challenge, claim)))
    if verdict.decision != "admitted":
        return None
    theirs = await _hear_introduction(connection, roster.keys[claim.name], challenge, claim)
    connection.send(encode(_signed(me, Introduction(RELEASE, dict(options)), challenge, claim, theirs)))
    return claim, theirs


async def apply(
    connection: Connection, me: Credentials, roster: Roster, process: bytes
) -> tuple[Verdict, Introduction | None]:
    """A region's side. What it returns is the coordinator's own word: anybody else's is a ConnectionError."""
    challenge = decode(await connection.receive(_LONGEST_REPLY), Challenge)
    claim = _signed(me, Claim(me.name, process, os.urandom(_NONCE_BYTES)), challenge)
    connection.send(encode(claim))
    verdict = decode(await connection.receive(_LONGEST_REPLY), Verdict)
    if not _is_signed(roster.keys[COORDINATOR], verdict, challenge, claim):
        raise ConnectionError("what answers there does not hold the coordinator's key on this roster")
    if challenge.version == 1:
        return verdict, Introduction(FIRST_RELEASE)
    if verdict.decision != "admitted":
        return verdict, None
    mine = _signed(me, Introduction(RELEASE), challenge, claim)
    connection.send(encode(mine))
    return verdict, await _hear_introduction(connection, roster.keys[COORDINATOR], challenge, claim, mine)


async def _hear_introduction(connection: Connection, public_key: bytes, *earlier: Wire) -> Introduction:
    introduction = decode(await connection.receive(_LONGEST_REPLY), Introduction)
    if not _is_signed(public_key, introduction, *earlier):
        raise ConnectionError("an introduction was not signed with the roster's key")
    return introduction


def decode(frame: bytes, kind: type[_R]) -> _R:
    try:
        return msgspec.msgpack.decode(frame, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise ConnectionError("what answers there is not pqray") from None


_S = TypeVar("_S", Claim, Verdict, Introduction)


def _statement(last: Claim | Verdict | Introduction, *earlier: Wire) -> bytes:
    return digest("admission", said=[*map(encode, earlier), encode(msgspec.structs.replace(last, signature=b""))])


def _signed(me: Credentials, last: _S, *earlier: Wire) -> _S:
    return msgspec.structs.replace(last, signature=me.identity.sign(_statement(last, *earlier)))


def _is_signed(public_key: bytes, last: Claim | Verdict | Introduction, *earlier: Wire) -> bool:
    try:
        verify_signature(public_key, _statement(last, *earlier), last.signature)
    except RejectedError:
        return False
    return True
