"""Everything that crosses the wire. Packets travel in the open, and messages inside sealed packets."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from pqray._crypto.fixed_point import MAX_REGIONS

VERSION = 1

Check: TypeAlias = Literal[
    "identity",
    "timeout",
    "message",
    "signature",
    "transcript",
    "pair",
    "opening",
    "frame",
    "certificate",
    "failure",
]

Count: TypeAlias = Annotated[int, Meta(ge=0, le=2**53)]
Text: TypeAlias = Annotated[str, Meta(max_length=1000)]

# A length is compared with its bound before anything is allocated for it.
_PER_PARTY = Meta(max_length=MAX_REGIONS + 1)
_MOST_TIES = Meta(max_length=100_000)


class Wire(Struct, frozen=True, array_like=True, forbid_unknown_fields=True, tag=True):
    """Arrays of floats travel as bytes, and their shapes follow from what the receiver knows."""


class Hello(Wire, frozen=True):
    """One step of a handshake. It counts only if `echo` is the receiver's nonce, and is unsigned without one."""

    source: Text
    destination: Text
    epoch: Count
    nonce: bytes
    echo: bytes = b""
    kem_key: bytes = b""
    capsule: bytes = b""
    signature: bytes = b""


class Sealed(Wire, frozen=True):
    """Message `number` of a channel, or a heartbeat if that is 0. The numbers are public, and authenticated."""

    source: Text
    destination: Text
    round: Count
    counter: Count
    number: Count
    ack: Count
    box: bytes


class TieTerms(Wire, frozen=True):
    name: Text
    limit_mw: float
    source: Text


class Greeting(Wire, frozen=True):
    """What the sender takes the run to be, its ties to the receiver, and the last round that it knows of."""

    terms: Annotated[dict[Text, Text], Meta(max_length=100)]
    periods: Count | None
    ties: Annotated[tuple[TieTerms, ...], _MOST_TIES]
    round: Count


class Holding(Wire, frozen=True):
    """The serials of the incumbents that a region could go on from."""

    serials: Annotated[tuple[Count, ...], Meta(min_length=1, max_length=2)]


class Stamp(Wire, frozen=True):
    """The transcript up to and including a question, signed by the coordinator."""

    round: Count
    transcript: bytes
    signature: bytes


class Ask(Wire, frozen=True):
    kind: Text
    fields: bytes
    point: bytes | None
    stamp: Stamp


class Told(Wire, frozen=True):
    """A row for each tie between two neighbours, and the question that they belong to."""

    rows: bytes
    stamp: Stamp


class Shape(Wire, frozen=True):
    """An answer's values are its `numbers` and then its `slopes`, which make up a `stack` of that many vectors."""

    numbers: Count
    slopes: Count
    stack: Annotated[int, Meta(ge=0, le=2**16)] | None

    @property
    def count(self) -> int:
        return self.numbers + self.slopes


class Plain(Wire, frozen=True):
    """An answer with privacy off."""

    shape: Shape
    values: bytes


class Commit(Wire, frozen=True):
    """A digest for each region on the roster: of the commitment to the pair's mask, or in its own place its value."""

    region: Text
    stamp: Stamp
    shape: Shape
    digests: Annotated[tuple[bytes, ...], _PER_PARTY]
    signature: bytes


class Offer(Wire, frozen=True):
    """A commit, with the commitments from the region's own place on. The earlier regions send the others."""

    commit: Commit
    commitments: Annotated[tuple[bytes, ...], _PER_PARTY] = ()


class Commits(Wire, frozen=True):
    commits: Annotated[tuple[Commit, ...], _PER_PARTY]


class Reveal(Wire, frozen=True):
    region: Text
    masked: bytes
    proof: bytes
    signature: bytes


class Evidence(Wire, frozen=True):
    """As much of a sum as another party needs to repeat its checks."""

    offers: Annotated[tuple[Offer, ...], _PER_PARTY] = ()
    reveals: Annotated[tuple[Reveal, ...], _PER_PARTY] = ()


class Announcement(Wire, frozen=True):
    """The certificate's sum."""

    values: bytes
    evidence: Evidence


class Halt(Wire, frozen=True):
    """From the coordinator, the end of the method's questions. From a region, a request for it."""


class Done(Wire, frozen=True):
    """From a region, that it accepts the certificate. From the coordinator, that all do."""


class AbortNotice(Wire, frozen=True):
    check: Check
    parties: Annotated[tuple[Text, ...], _PER_PARTY]
    evidence: Evidence | None


Packet: TypeAlias = Hello | Sealed
Message: TypeAlias = (
    Greeting | Holding | Ask | Told | Plain | Offer | Commits | Reveal | Announcement | Halt | Done | AbortNotice
)
