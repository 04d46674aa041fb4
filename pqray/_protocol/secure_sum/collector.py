"""The coordinator's part in the sums of one session."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

from pqray._arrays import Floats
from pqray._crypto.commitment import Commitment, add_commitments
from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import MAC_BYTES
from pqray._crypto.masking import blocks_for
from pqray._protocol.effects import Receive, Script, Send, expect, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Contribution, Itemise, Itemised, MaskOffer, Plain, Reveal, Stamp, Vouchers
from pqray._protocol.record import Endorsement
from pqray._protocol.secure_sum import checks
from pqray._protocol.secure_sum.plan import SumPlan
from pqray._protocol.session import Session
from pqray._protocol.stopwatch import Leg

_SLOW_SECONDS = 0.02


@dataclass(frozen=True, eq=False)
class Sum:
    """`values` is None if the check word failed. With privacy off there is nothing else."""

    values: Floats | None
    contributions: tuple[Contribution, ...] = ()
    endorsements: tuple[Endorsement, ...] = ()


class Collector:
    """A sum's proofs wait for `check_proofs`, or else for the next sum, whose vouchers go round only if they pass.

    In a slow round there is time to pass most of them while other regions are still at work.
    """

    def __init__(self, session: Session) -> None:
        self.session, self._regions = session, session.roster.regions
        self._unchecked: Sequence[Contribution] = ()

    def collect(self, stamp: Stamp, plan: SumPlan) -> Script[Sum]:
        session, regions = self.session, self._regions
        if not plan.masked:
            answers = yield from gather(regions, Plain)
            for region, answer in answers.items():
                checks.check_answer(plan, region, answer.values)
            return Sum(checks.total_of(plan, [answer.values for answer in answers.values()]))
        session.watch.begin(session.round, Leg.ANSWER)
        slow_from = session.clock() + _SLOW_SECONDS
        self.check_proofs()
        masks = dict.fromkeys(regions, b"")
        if plan.vouched:
            offers = yield from gather(regions, MaskOffer)
            yield from self.relay(offers, stamp, plan)
            masks = {region: offer.mask for region, offer in offers.items()} if plan.proved else masks

        place, passed = Stamp(stamp.origin, stamp.round, stamp.head), set()
        taken: dict[str, tuple[Contribution, Endorsement]] = {}
        while waiting := [region for region in regions if region not in taken]:
            region, message = yield Receive(waiting)
            if len(waiting) == 1:  # Until now, some region was still at work.
                session.watch.begin(session.round, Leg.OPEN)
            contribution = Contribution(region, place, masks[region], expect(message, Reveal, region))
            taken[region] = contribution, self._check_form(contribution, plan)
            if plan.proved and len(waiting) > 1 and session.clock() > slow_from:
                with session.watch.timing("verification"), suppress(ProtocolError):  # It fails again in its turn.
                    checks.check_opening(contribution)
                    passed.add(region)
        contributions = tuple(taken[region][0] for region in regions)
        self._unchecked = [each for each in contributions if plan.proved and each.region not in passed]
        with session.watch.timing("masks"):
            total = checks.total_of(plan, [each.reveal.masked for each in contributions])
        if total is None and plan.proved:
            self.check_proofs()
            raise ProtocolError("consistency", regions)  # No proof covers a pad, so nothing shows whose is wrong.
        return Sum(total, contributions, tuple(taken[region][1] for region in regions))

    def check_proofs(self) -> None:
        unchecked, self._unchecked = self._unchecked, ()
        with self.session.watch.timing("verification"):
            for contribution in unchecked:
                checks.check_opening(contribution)

    def relay(self, offers: Mapping[str, MaskOffer], stamp: Stamp, plan: SumPlan) -> Script[None]:
        """Hand each region its vouchers, if the masks cancel."""
        for region, offer in offers.items():
            if [len(voucher) for voucher in offer.vouchers] != [MAC_BYTES] * len(offers):
                raise ProtocolError("message", [region])
        if plan.proved:
            with self.session.watch.timing("verification"):
                masks = {region: _read(offer.mask, region, plan) for region, offer in offers.items()}
                cancel = checks.masks_cancel(list(masks.values()))
            if not cancel:
                yield from self._find_unpaired(masks, stamp, plan)
        for place, region in enumerate(offers):
            yield Send([region], Vouchers(tuple(offer.vouchers[place] for offer in offers.values())))

    def _check_form(self, contribution: Contribution, plan: SumPlan) -> Endorsement:
        with self.session.watch.timing("signatures"):
            endorsement = checks.check_signature(self.session.roster, contribution)
        checks.check_answer(plan, contribution.region, contribution.reveal.masked)
        return endorsement

    def _find_unpaired(self, masks: Mapping[str, Commitment], stamp: Stamp, plan: SumPlan) -> Script[NoReturn]:
        """If every net mask is the sum of its pairs' masks, some pair must differ."""
        yield Send(self._regions, Itemise())
        lists = yield from gather(self._regions, Itemised)
        for place, (region, itemised) in enumerate(lists.items()):
            parts = [_read(data, region, plan) for data in itemised.commitments]
            signs = checks.pair_signs(place, len(lists))
            listed = itemised.signed.region == region and itemised.signed.digests == tuple(p.digest for p in parts)
            if (
                not listed
                or len(parts) != len(signs)
                or add_commitments([masks[region], *parts], [-1, *signs]).rows.any()
            ):
                raise ProtocolError("pair", [region])
        checks.check_pairs(self.session.roster, stamp, [itemised.signed for itemised in lists.values()])
        raise AssertionError("masks that are equal in pairs cancel")


def _read(commitment: bytes, region: str, plan: SumPlan) -> Commitment:
    try:
        return Commitment.from_bytes(commitment, blocks_for(plan.revealed))
    except RejectedError:
        raise ProtocolError("message", [region]) from None
