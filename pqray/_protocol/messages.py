"""Everything that crosses the wire. Packets travel in the open, and messages inside sealed packets."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from pqray._case.limits import MOST_PERIODS
from pqray._crypto.fixed_point import MAX_REGIONS
from pqray._dialogue import Notice
from pqray._options import Flows
from pqray._protocol.roster import MOST_WITNESSES

VERSION = 4
MOST_QUESTIONS = 32  # In one round.

Check: TypeAlias = Literal[
    "identity",
    "timeout",
    "restarts",
    "message",
    "question",
    "signature",
    "transcript",
    "pair",
    "opening",
    "announcement",
    "frame",
    "consistency",
    "certificate",
    "witness",
    "failure",
]

HaltCause: TypeAlias = Literal["no-progress", "time-limit", "interrupted"]

Count: TypeAlias = Annotated[int, Meta(ge=0, le=2**53)]
Text: TypeAlias = Annotated[str, Meta(max_length=1000)]
_LongText: TypeAlias = Annotated[str, Meta(max_length=2000)]
Digest: TypeAlias = Annotated[bytes, Meta(max_length=64)]

# A length is compared with its bound before anything is allocated for it.
PER_PARTY = Meta(max_length=MAX_REGIONS + 1 + MOST_WITNESSES)
_TWO = Meta(max_length=2)


class Wire(Struct, frozen=True, array_like=True, forbid_unknown_fields=True, tag=True):
    """Arrays of floats travel as bytes, and their shapes follow from what the receiver knows."""


class Hello(Wire, frozen=True):
    """One step of a handshake. It counts only if `echo` is the receiver's nonce, and is unsigned without one.

    `life` lasts as long as the sender's process. `cause` are those through whom the sender heard of this epoch.
    """

    source: Text
    destination: Text
    epoch: Count
    nonce: bytes
    echo: bytes = b""
    kem_key: bytes = b""
    capsule: bytes = b""
    life: Digest = b""
    cause: Annotated[tuple[Text, ...], PER_PARTY] = ()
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


class Stamp(Wire, frozen=True):
    """The transcript up to and including a round's questions. The coordinator signs it if the regions are to vouch."""

    origin: Digest
    round: Count
    head: Digest
    signature: bytes = b""


class Horizon(Wire, frozen=True):
    """What all regions' cases must share, and all that the coordinator is told of them."""

    periods: Annotated[int, Meta(ge=1, le=MOST_PERIODS)]
    minutes: Count
    flows: Flows


class Kept(Wire, frozen=True):
    """An incumbent's serial, and the hash of the transcript at which it was kept."""

    serial: Count
    head: Digest


class Holding(Wire, frozen=True):
    """The incumbents that a region could go on from."""

    kept: Annotated[tuple[Kept, ...], _TWO]


class Greeting(Wire, frozen=True):
    """What the sender takes the run to be. Only between two regions is anything `shared`: ties, and rules of security.

    `round` is the last that it knows of, and `stamp` the last signed one that it heard before this handshake.
    """

    terms: Annotated[dict[Text, Text], Meta(max_length=100)]
    horizon: Horizon | None
    shared: Annotated[dict[_LongText, _LongText], Meta(max_length=100_000)]
    holding: Holding
    round: Count
    stamp: Stamp | None


class Posed(Wire, frozen=True):
    """A question as it travels."""

    kind: Text
    fields: bytes
    point: bytes | None


class Ask(Wire, frozen=True):
    """A round's questions, of which only the last has an answer. With none, the last sum is to be made again, proved.

    `reveals` has a digest of each region's reveal in the round before. The `notice` of time holds from the next round
    on, so that a witness knows it beforehand. Both enter the transcript. Release 0.2.0 had a digest in that place.
    """

    questions: Annotated[tuple[Posed, ...], Meta(max_length=MOST_QUESTIONS)]
    reveals: Annotated[tuple[Digest, ...], PER_PARTY]
    notice: Notice | Digest
    stamp: Stamp


class Warrant(Wire, frozen=True):
    """What a round asks after the transcript's `previous` head and those `reveals`. The questions are a digest."""

    origin: Digest
    round: Count
    previous: Digest
    questions: Digest
    reveals: Annotated[tuple[Digest, ...], PER_PARTY]


class Countersignature(Wire, frozen=True):
    witness: Text
    warrant: Warrant
    signature: bytes


class Claim(Wire, frozen=True):
    """A region's signature on the `content` that it told several others on a `topic`. Neither digest shows anything."""

    region: Text
    topic: Digest
    content: Digest
    signature: bytes


class Told(Wire, frozen=True):
    """What one region tells another, or its answer as a witness is sent it, and the round that it belongs to."""

    rows: bytes
    round: Count
    head: Digest
    claims: Annotated[tuple[Claim, ...], PER_PARTY] = ()


class Plain(Wire, frozen=True):
    """An answer with privacy off."""

    values: bytes


class MaskOffer(Wire, frozen=True):
    """A voucher for the transcript to each region on the roster, and for a proved sum the net mask's commitment."""

    vouchers: Annotated[tuple[Digest, ...], PER_PARTY]
    mask: bytes


class Vouchers(Wire, frozen=True):
    """Those for the receiver, from each region on the roster."""

    vouchers: Annotated[tuple[Digest, ...], PER_PARTY]


class Itemise(Wire, frozen=True):
    """The net masks do not cancel, so each region is to show what its own is made of."""


class PairDigests(Wire, frozen=True):
    """A digest of the commitment to a region's mask with each other region, in the order of the roster."""

    region: Text
    digests: Annotated[tuple[Digest, ...], PER_PARTY]
    signature: bytes


class Itemised(Wire, frozen=True):
    signed: PairDigests
    commitments: Annotated[tuple[bytes, ...], PER_PARTY]


class Reveal(Wire, frozen=True):
    """A masked answer. A proved sum has the commitment to its `value`, and the `proof`."""

    masked: bytes
    value: bytes
    proof: bytes
    signature: bytes


class Contribution(Wire, frozen=True):
    """All that a region's signature on a reveal covers."""

    region: Text
    stamp: Stamp
    mask: bytes
    reveal: Reveal


class Evidence(Wire, frozen=True):
    """Signed things, from which another party can see a fault for itself."""

    stamps: Annotated[tuple[Stamp, ...], _TWO] = ()
    pairs: Annotated[tuple[PairDigests, ...], _TWO] = ()
    contribution: Contribution | None = None
    claims: Annotated[tuple[Claim, ...], _TWO] = ()
    countersignature: Countersignature | None = None


class Announcement(Wire, frozen=True):
    """A sum that the regions are to verify."""

    values: bytes
    contributions: Annotated[tuple[Contribution, ...], PER_PARTY]


class Halt(Wire, frozen=True):
    """From the coordinator, the end of the method's questions. From a region, that it answers no more of them."""

    cause: HaltCause = "no-progress"


class Done(Wire, frozen=True):
    """From a region, that it accepts the certificate. From the coordinator, that all do."""


class AbortNotice(Wire, frozen=True):
    check: Check
    parties: Annotated[tuple[Text, ...], PER_PARTY]
    evidence: Evidence | None


Packet: TypeAlias = Hello | Sealed
SumMessage: TypeAlias = Plain | MaskOffer | Vouchers | Itemise | Itemised | Reveal | Announcement
Message: TypeAlias = Greeting | Holding | Ask | Countersignature | Told | SumMessage | Halt | Done | AbortNotice
