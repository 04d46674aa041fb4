"""The entries of a run's record, which holds what the coordinator saw and no secret of any party.

A session is an `Opened`, then each round's `Asked` and `Summed`, and then a `Seal`. Only the last signatures of a
session are kept: the transcript binds each round to all before it, and each region has checked its own reveals there.
"""

import platform
from importlib import metadata
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct, field

from pqray._crypto.hashing import bulk_digest
from pqray._protocol.messages import PER_PARTY, Ask, Count, Countersignature, Digest, Horizon, Kept, Stamp, Text, Wire
from pqray._protocol.wire import encode
from pqray._release import RELEASE, series

MARKS_FORMAT = 1
RECORD_FILE = "record.bin"
MARKS_FILE = "transcript.json"
MAGIC = b"pqray record 2\n"
EARLIER_MAGIC = b"pqray record 1\n"
LENGTH_BYTES = 4
INEXACT_METHOD = "three-phase"  # Its master calls solvers, whose last bits depend on the software and the machine.

_FEW = Meta(max_length=100)
_Hex: TypeAlias = Annotated[str, Meta(pattern=r"^[0-9a-f]{96}\Z")]


class Opened(Wire, frozen=True):
    """All that a session's transcript starts from. Release 0.2.0 stored nothing from the protocol's `version` on."""

    options: Annotated[dict[Text, Text | bool | int | float | None], _FEW]
    horizon: Horizon
    keys: Annotated[dict[Text, bytes], PER_PARTY]
    nonces: Annotated[dict[Text, Digest], PER_PARTY]
    start: Kept
    round: Count
    version: Count = 2
    witnesses: Annotated[tuple[Text, ...], PER_PARTY] = ()
    software: Annotated[dict[Text, Text], _FEW] = field(default_factory=dict)


class Grounds(Wire, frozen=True):
    """What release 0.2.0 recorded beside a round: its readings of the clock, its software and its whitening."""

    notices: tuple[float, ...] = ()
    software: Annotated[dict[Text, Text], _FEW] | None = None
    matrices: tuple[bytes, ...] | None = None

    @property
    def digest(self) -> bytes:
        return bulk_digest(encode(self))


class Asked(Wire, frozen=True):
    """The stamp is left unsigned."""

    ask: Ask
    grounds: Grounds | None = None


class Summed(Wire, frozen=True):
    """Each region's masked answer, in the order of the roster."""

    reveals: Annotated[tuple[bytes, ...], PER_PARTY]


class Endorsement(Wire, frozen=True):
    """A region's signature on its reveal, with digests of the `masked` answer and of the `rest` that it covers."""

    masked: Digest
    rest: Digest
    signature: bytes


class Seal(Wire, frozen=True):
    """The coordinator's signature on the last round, and the regions' on the last that was summed, which is `round`."""

    stamp: Stamp
    round: Count
    endorsements: Annotated[tuple[Endorsement, ...], PER_PARTY]


Entry: TypeAlias = Opened | Asked | Summed | Seal


class Mark(Struct, frozen=True):
    """Where a region's or a witness's transcript stood when a session ended. It is kept in that party's folder."""

    region: Text
    origin: _Hex
    round: Count
    head: _Hex


class Marks(Struct, frozen=True):
    format: int
    heard: tuple[Mark, ...]
    disputed: tuple[Countersignature, ...] = ()


def framed(*entries: Entry) -> bytes:
    return b"".join(len(data).to_bytes(LENGTH_BYTES, "big") + data for data in map(encode, entries))


def software(method: str) -> dict[str, str]:
    """What a replay must share with the run to be sure of the same arithmetic. All parties must have the same."""
    versions = {"pqray": series(RELEASE)}
    if method == INEXACT_METHOD:
        versions |= {name: metadata.version(name) for name in ("numpy", "daqp", "highspy")}
        versions["the platform"] = f"{platform.system()} {platform.machine()}"
    return versions
