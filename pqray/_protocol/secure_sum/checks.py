"""The checks of a secure sum, which are the same whoever makes them.

A fault in something signed points to the signer, and comes with evidence.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pqray._arrays import Floats
from pqray._crypto import ring
from pqray._crypto.commitment import Commitment, add_commitments
from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import bulk_digest, digest
from pqray._crypto.masking import VALUE_BYTES, blocks_for, in_blocks, open_checked_sum, reveal_from_bytes
from pqray._crypto.proof import Proof, Statement, verify_proof
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Contribution, Evidence, PairDigests, Stamp
from pqray._protocol.record import Endorsement
from pqray._protocol.roster import Roster
from pqray._protocol.secure_sum.plan import SumPlan
from pqray._protocol.transcript import is_signed
from pqray._protocol.wire import unpack_floats


def pair_signs(place: int, regions: int) -> list[int]:
    """A region subtracts its masks with earlier regions, and adds those with later ones."""
    return [-1] * place + [1] * (regions - 1 - place)


def endorsement_of(contribution: Contribution) -> Endorsement:
    reveal = contribution.reveal
    parts = [bulk_digest(part) for part in (contribution.mask, reveal.value, reveal.proof)]
    return Endorsement(bulk_digest(reveal.masked), digest("proved", parts=parts), reveal.signature)


def reveal_statement(stamp: Stamp, region: str, endorsement: Endorsement) -> bytes:
    place = (stamp.origin, stamp.round, stamp.head)
    return digest("reveal", place=place, region=region, masked=endorsement.masked, rest=endorsement.rest)


def pairs_statement(stamp: Stamp, pairs: PairDigests) -> bytes:
    return digest("pairs", head=stamp.head, region=pairs.region, digests=pairs.digests)


def check_signature(roster: Roster, contribution: Contribution) -> Endorsement:
    region, endorsement = contribution.region, endorsement_of(contribution)
    statement = reveal_statement(contribution.stamp, region, endorsement)
    if region not in roster.regions or not is_signed(roster, region, statement, endorsement.signature):
        raise ProtocolError("signature", [region])
    return endorsement


def check_opening(contribution: Contribution) -> None:
    """That the two commitments add up to the reveal. The signature must have been checked."""
    reveal = contribution.reveal
    count = len(reveal.masked) // VALUE_BYTES
    blocks = blocks_for(count)
    try:
        both = add_commitments(
            [Commitment.from_bytes(data, blocks) for data in (reveal.value, contribution.mask)], [1, 1]
        )
        masked = in_blocks(reveal_from_bytes(reveal.masked, count))
        statement = Statement(contribution.stamp.head, contribution.region, both, masked)
        verify_proof(statement, Proof.from_bytes(reveal.proof, blocks))
    except RejectedError:
        # An honest region signs reveals without commitments too, for the sums that are not proved.
        evidence = Evidence(contribution=contribution) if contribution.mask else None
        raise ProtocolError("opening", [contribution.region], evidence) from None


def check_contribution(roster: Roster, contribution: Contribution) -> None:
    check_signature(roster, contribution)
    check_opening(contribution)


def masks_cancel(masks: Sequence[Commitment]) -> bool:
    """The commitments' randomness cancels with the masks, so they add up to nothing at all."""
    return not ring.reduce(sum((mask.rows for mask in masks[1:]), masks[0].rows)).any()


def check_pairs(roster: Roster, stamp: Stamp, listed: Sequence[PairDigests]) -> None:
    """That the two ends of each pair among `listed` have committed to the same mask."""
    regions = roster.regions
    for pairs in listed:
        signed = pairs.region in regions and is_signed(
            roster, pairs.region, pairs_statement(stamp, pairs), pairs.signature
        )
        if not signed or len(pairs.digests) != len(regions) - 1:
            raise ProtocolError("signature", [pairs.region])
    for one, other in combinations(sorted(listed, key=lambda pairs: pairs.region), 2):
        first, second = regions.index(one.region), regions.index(other.region)
        if first != second and one.digests[second - 1] != other.digests[first]:
            raise ProtocolError("pair", [one.region, other.region], Evidence(pairs=(one, other)))


def check_answer(plan: SumPlan, region: str, answer: bytes) -> None:
    """That it has the form that the sum needs."""
    try:
        reveal_from_bytes(answer, plan.revealed) if plan.masked else unpack_floats(answer, region, plan.count)
    except RejectedError:
        raise ProtocolError("message", [region]) from None


def total_of(plan: SumPlan, answers: Sequence[bytes]) -> Floats | None:
    """None if the check word fails. Raises `RejectedError` for a malformed reveal."""
    if plan.masked:
        return open_checked_sum([reveal_from_bytes(answer, plan.revealed) for answer in answers])
    return sum((unpack_floats(answer, "") for answer in answers), np.zeros(plan.count))


def verified_total(roster: Roster, stamp: Stamp, plan: SumPlan, shown: Sequence[Contribution]) -> Floats | None:
    """The sum that all regions proved under this stamp, or None if that is not what is shown."""
    place = Stamp(stamp.origin, stamp.round, stamp.head)
    if [(each.region, each.stamp) for each in shown] != [(region, place) for region in roster.regions]:
        return None
    try:
        total = total_of(plan, [each.reveal.masked for each in shown])
        for contribution in shown:
            check_contribution(roster, contribution)
    except (RejectedError, ProtocolError):
        return None
    masks = [Commitment.from_bytes(each.mask, blocks_for(plan.revealed)) for each in shown]
    return total if masks_cancel(masks) else None
