"""The checks of a secure sum, which are the same whoever makes them.

They run in this order: signatures, roster, transcript, pairs, openings. A fault in something signed points to the
signer, and comes with evidence. A fault in something unsigned points also to the `relay` that handed it over.
"""

from collections.abc import Sequence
from itertools import combinations

from msgspec.structs import replace

from pqray._arrays import Floats, Ints
from pqray._crypto.commitment import Commitment, add_commitments
from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import digest
from pqray._crypto.masking import blocks_for, open_sum, reveal_from_bytes
from pqray._crypto.proof import Proof, Statement, verify_proof
from pqray._crypto.signatures import verify_signature
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import AbortNotice, Commit, Evidence, Offer, Reveal, Stamp
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.session import Session
from pqray._protocol.wire import encode


def signs(place: int, regions: int) -> list[int]:
    """A region adds its value and its masks with later regions, and subtracts those with earlier ones."""
    return [-1] * place + [1] * (regions - place)


def commit_statement(session: Session, commit: Commit) -> bytes:
    unsigned = encode(replace(commit, signature=b""))
    return digest("commit", origin=session.transcript.origin, round=session.transcript.round, commit=unsigned)


def reveal_statement(context: bytes, reveal: Reveal) -> bytes:
    """It covers the context, or a reveal could be made to look false by showing it with other commits."""
    return digest("reveal", context=context, region=reveal.region, masked=reveal.masked, proof=reveal.proof)


def check_same_question(session: Session, stamp: Stamp, witnesses: Sequence[str], evidence: Evidence | None) -> None:
    """`witnesses` say that `stamp` is what they were asked."""
    if stamp.transcript == session.transcript.head:
        return
    if session.transcript.is_signed(stamp):
        raise ProtocolError("transcript", [COORDINATOR], evidence)
    raise ProtocolError("transcript", witnesses)


class SumCheck:
    """One sum, from its commits on. Making it checks them. `own` is this party's commit, which needs no check."""

    def __init__(self, session: Session, commits: Sequence[Commit], relay: str | None, own: Commit | None = None):
        self._session, self._commits, self._relay = session, commits, relay
        self._regions = session.roster.regions
        self._evidence = Evidence(tuple(Offer(commit) for commit in commits))
        with session.watch.timing("signatures"):
            self._check_signatures(own)
        with session.watch.timing("verification"):
            self._check_roster()
            self._check_transcript()
            self._check_pairs()
            self.context = digest("sum", head=session.transcript.head, digests=[each.digests for each in commits])
        self.shape = commits[0].shape
        self._sums: dict[str, Commitment] = {}
        self._reveals: dict[str, Ints] = {}

    def take_commitments(self, offers: Sequence[Offer]) -> None:
        """Add up each region's commitments, which must be the ones that it signed."""
        self._evidence = Evidence(tuple(offers))
        size = len(self._regions)
        with self._session.watch.timing("verification"):
            upper = [self._read_commitments(place, offer) for place, offer in enumerate(offers)]
            for place, region in enumerate(self._regions):
                row = [upper[earlier][place - earlier] for earlier in range(place)] + upper[place]
                self._sums[region] = add_commitments(row, signs(place, size))

    def check_opening(self, region: str, reveal: Reveal) -> None:
        if reveal.region != region:
            raise ProtocolError("signature", self._suspects(region))
        with self._session.watch.timing("signatures"):
            self._check_signature(region, reveal_statement(self.context, reveal), reveal.signature)
        blocks = blocks_for(self.shape.count)
        with self._session.watch.timing("verification"):
            try:
                masked = reveal_from_bytes(reveal.masked, blocks)
                statement = Statement(self.context, region, self._sums[region], masked)
                verify_proof(statement, Proof.from_bytes(reveal.proof, blocks))
            except RejectedError:
                raise ProtocolError("opening", [region], replace(self._evidence, reveals=(reveal,))) from None
        self._reveals[region] = masked

    def total(self) -> Floats:
        """A sum is never opened without all regions."""
        if missing := [region for region in self._regions if region not in self._reveals]:
            raise ProtocolError("transcript", [self._relay] if self._relay else missing)
        with self._session.watch.timing("masks"):
            return open_sum(list(self._reveals.values()), self.shape.count)

    def _check_signatures(self, own: Commit | None) -> None:
        for commit in self._commits:
            if commit != own and commit.region in self._regions:
                self._check_signature(commit.region, commit_statement(self._session, commit), commit.signature)

    def _check_signature(self, region: str, statement: bytes, signature: bytes) -> None:
        try:
            verify_signature(self._session.roster.keys[region], statement, signature)
        except RejectedError:
            raise ProtocolError("signature", self._suspects(region)) from None

    def _check_roster(self) -> None:
        if tuple(commit.region for commit in self._commits) != self._regions:
            raise ProtocolError("transcript", [self._relay or COORDINATOR])

    def _check_transcript(self) -> None:
        for commit in self._commits:
            check_same_question(self._session, commit.stamp, self._suspects(commit.region), self._evidence)

    def _check_pairs(self) -> None:
        if miscounted := [each.region for each in self._commits if len(each.digests) != len(self._regions)]:
            raise ProtocolError("pair", miscounted, self._evidence)
        for (i, one), (j, other) in combinations(enumerate(self._commits), 2):
            if one.digests[j] != other.digests[i] or one.shape != other.shape:
                raise ProtocolError("pair", [one.region, other.region], self._evidence)

    def _read_commitments(self, place: int, offer: Offer) -> list[Commitment]:
        fault = ProtocolError("opening", self._suspects(offer.commit.region))
        try:
            commitments = [Commitment.from_bytes(data, blocks_for(self.shape.count)) for data in offer.commitments]
        except RejectedError:
            raise fault from None
        if tuple(each.digest for each in commitments) != self._commits[place].digests[place:]:
            raise fault
        return commitments

    def _suspects(self, region: str) -> list[str]:
        return [region, self._relay] if self._relay else [region]


def check_evidence(session: Session, evidence: Evidence, relay: str) -> SumCheck:
    """Repeat the checks on what another party has shown."""
    check = SumCheck(session, [offer.commit for offer in evidence.offers], relay)
    check.take_commitments(evidence.offers)
    for reveal in evidence.reveals:
        if reveal.region not in session.roster.regions:
            raise ProtocolError("message", [relay])
        check.check_opening(reveal.region, reveal)
    return check


def weigh_abort(session: Session, sender: str, abort: AbortNotice) -> ProtocolError | None:
    """What another party's abort proves, if anything."""
    if abort.evidence is None or not hasattr(session, "transcript"):
        return None
    try:
        check_evidence(session, abort.evidence, sender)
    except ProtocolError as error:
        return error if error.evidence else None
    return None
