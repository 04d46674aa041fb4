"""The two ways to sum the regions' answers: RB-LZKSA, and in the clear with privacy off.

A secure sum has two stages. Commit: each region signs its commitments, and the coordinator shows all commits to all.
Reveal: each region sends its masked value, with a proof that its commitments add up to exactly that.
"""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from pqray._arrays import Floats
from pqray._crypto.commitment import Opening, add_commitments, add_openings, commit
from pqray._crypto.hashing import derive_key
from pqray._crypto.masking import blocks_for, own_opening, pair_opening, reveal_to_bytes
from pqray._crypto.proof import Statement, prove
from pqray._protocol.effects import Receive, Script, Send, expect, gather, receive
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Commit, Commits, Evidence, Offer, Plain, Reveal, Shape, Stamp
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.checks import SumCheck, commit_statement, reveal_statement, signs
from pqray._protocol.session import Session
from pqray._protocol.stopwatch import Leg
from pqray._protocol.wire import pack_floats, unpack_floats


@dataclass(frozen=True, eq=False)
class Sum:
    shape: Shape
    values: Floats
    evidence: Evidence


class Contributor:
    """A region's part in the sums of one session."""

    def __init__(self, session: Session) -> None:
        self.session = session
        peers = [region for region in session.roster.regions if region != session.me]
        self._mask_keys = {peer: derive_key(session.pairings[peer].key, "masks") for peer in peers}
        self._place = session.roster.regions.index(session.me)
        self._signs = signs(self._place, len(session.roster.regions))

    def contribute(self, stamp: Stamp, shape: Shape, values: Floats) -> Script[None]:
        session, watch = self.session, self.session.watch
        if not session.config.options.privacy:
            yield Send([COORDINATOR], Plain(shape, pack_floats(values)))
            return
        with watch.timing("masks"):
            openings = self.draw_openings(values)
        with watch.timing("commitments"):
            commitments = [commit(opening) for opening in openings]
            own = Commit(session.me, stamp, shape, tuple(each.digest for each in commitments), b"")
            bodies = tuple(each.to_bytes() for each in commitments[self._place :])
        with watch.timing("signatures"):
            own = replace(own, signature=session.identity.sign(commit_statement(session, own)))
        yield Send([COORDINATOR], Offer(own, bodies))

        shown = yield from receive(COORDINATOR, Commits)
        watch.begin(session.round, Leg.PROVE)
        context = SumCheck(session, shown.commits, COORDINATOR, own).context
        with watch.timing("proofs"):
            opening = add_openings(openings, self._signs)
            statement = Statement(context, session.me, add_commitments(commitments, self._signs), opening.message)
            reveal = self.reveal(statement, opening)
        with watch.timing("signatures"):
            reveal = replace(reveal, signature=session.identity.sign(reveal_statement(context, reveal)))
        yield Send([COORDINATOR], reveal)

    def draw_openings(self, values: Floats) -> list[Opening]:
        """One for each region on the roster: the pair's mask, or in this region's own place its values."""
        head, blocks = self.session.transcript.head, blocks_for(values.size)
        openings = [pair_opening(key, head, blocks) for key in self._mask_keys.values()]
        openings.insert(self._place, own_opening(values))
        return openings

    def reveal(self, statement: Statement, opening: Opening) -> Reveal:
        return Reveal(self.session.me, reveal_to_bytes(statement.reveal), prove(statement, opening).to_bytes(), b"")


class Collector:
    """The coordinator's part in the sums of one session."""

    def __init__(self, session: Session) -> None:
        self.session = session

    def collect(self) -> Script[Sum]:
        session, regions = self.session, self.session.roster.regions
        if not session.config.options.privacy:
            return _add_plain((yield from gather(regions, Plain)))
        offers = yield from gather(regions, Offer)
        session.watch.begin(session.round, Leg.PROVE)
        if misnamed := [region for region, offer in offers.items() if offer.commit.region != region]:
            raise ProtocolError("signature", misnamed)
        check = yield from self.share([offer.commit for offer in offers.values()])
        check.take_commitments(list(offers.values()))

        session.watch.begin(session.round, Leg.OPEN)
        reveals: dict[str, Reveal] = {}
        while waiting := [region for region in regions if region not in reveals]:
            region, message = yield Receive(waiting)
            reveals[region] = expect(message, Reveal, region)
            check.check_opening(region, reveals[region])
        return Sum(check.shape, check.total(), Evidence(tuple(offers.values()), tuple(reveals.values())))

    def share(self, commits: list[Commit]) -> Script[SumCheck]:
        """The commits go out unchecked: the regions must check them anyway, and so all do it at the same time."""
        yield Send(self.session.roster.regions, Commits(tuple(commits)))
        return SumCheck(self.session, commits, relay=None)


def _add_plain(answers: dict[str, Plain]) -> Sum:
    (first, shape), *others = ((region, answer.shape) for region, answer in answers.items())
    if unlike := [region for region, theirs in others if theirs != shape]:
        raise ProtocolError("message", [first, *unlike])
    values = [unpack_floats(answer.values, region, shape.count) for region, answer in answers.items()]
    return Sum(shape, np.sum(values, axis=0), Evidence())
