"""A region's part in the sums of one session.

It offers as soon as it has heard the question, so that the vouchers go round while it solves. Then it reveals, and
while it waits for the others it prepares all of the next sum that needs no question.
"""

import hmac
from dataclasses import dataclass

from msgspec.structs import replace

from pqray._arrays import Floats, Ints
from pqray._crypto import fixed_point
from pqray._crypto.commitment import Commitment, Opening, add_commitments, add_openings, commit
from pqray._crypto.hashing import MAC_BYTES, authenticate, derive_key
from pqray._crypto.masking import (
    Pair,
    blocks_for,
    cancelling,
    no_opening,
    padded,
    pair_opening,
    reveal_to_bytes,
    values_in,
    with_check_word,
)
from pqray._crypto.proof import Statement, prove
from pqray._crypto.stock import Stock
from pqray._protocol.effects import Receive, Script, Send, expect, receive
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import (
    Announcement,
    Ask,
    Check,
    Contribution,
    Evidence,
    Itemise,
    Itemised,
    MaskOffer,
    PairDigests,
    Plain,
    Reveal,
    Told,
    Vouchers,
)
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum import checks
from pqray._protocol.secure_sum.plan import SumPlan
from pqray._protocol.session import Session
from pqray._protocol.stopwatch import Leg
from pqray._protocol.transcript import is_stamped
from pqray._protocol.wire import pack_floats, unpack_floats


@dataclass(frozen=True, eq=False)
class _Masks:
    """Those of each pair for one round, which fill whole blocks, and their sum."""

    round: int
    blocks: int
    pairs: list[Opening]
    net: Opening
    commitment: Commitment


class Contributor:
    _masks: _Masks

    def __init__(self, session: Session) -> None:
        self.session = session
        regions = session.roster.regions
        self._place = regions.index(session.me)
        keys = {place: session.pairings[peer].key for place, peer in enumerate(regions) if peer != session.me}
        self._signs = checks.pair_signs(self._place, len(regions))
        self._pairs = list(map(Pair, (derive_key(key, "masks") for key in keys.values()), self._signs))
        self._voucher_keys = {place: derive_key(key, "vouchers") for place, key in keys.items()}
        self._stock = Stock()
        self._ready: _Masks | None = None
        self._last_reveal: bytes | None = None

    def offer(self, ask: Ask, plan: SumPlan, *, closing: bool = False) -> Script[None]:
        """Begin a sum. The `closing` one need not name the reveals before it, whose round may have been given up."""
        session, watch = self.session, self.session.watch
        self._plan, self._stamp, self._unvouched, self._mask_bytes = plan, ask.stamp, plan.vouched, b""
        own = ask.reveals[self._place] if len(ask.reveals) == len(session.roster.regions) else None
        if own != self._last_reveal and not closing:
            raise ProtocolError("transcript", [COORDINATOR])
        if not plan.vouched:
            return
        with watch.timing("signatures"):
            if not is_stamped(session.roster, ask.stamp):
                raise ProtocolError("signature", [COORDINATOR])
            vouchers = tuple(self._voucher(self._place, place) for place in range(len(session.roster.regions)))
        if plan.proved:
            ready, self._ready, due = self._ready, None, (ask.stamp.round, blocks_for(plan.revealed))
            with watch.timing("masks"):
                self._masks = ready if ready and (ready.round, ready.blocks) == due else self._make_masks(*due)
                self._mask_bytes = self._masks.commitment.to_bytes()
        yield Send([COORDINATOR], MaskOffer(vouchers, self._mask_bytes))

    def await_vouchers(self) -> Script[None]:
        """Go on only if every region on the roster was asked the same, where the plan calls for that."""
        if not self._unvouched:
            return
        _, message = yield Receive([COORDINATOR])
        if isinstance(message, Itemise) and self._plan.proved:
            yield from self._itemise()
        vouchers, regions = expect(message, Vouchers, COORDINATOR).vouchers, self.session.roster.regions
        if len(vouchers) != len(regions) or any(len(voucher) != MAC_BYTES for voucher in vouchers):
            raise ProtocolError("transcript", [COORDINATOR])
        with self.session.watch.timing("signatures"):
            doubted = [
                regions[place]
                for place in self._voucher_keys
                if not hmac.compare_digest(vouchers[place], self._voucher(place, self._place))
            ]
        if doubted:
            raise ProtocolError("transcript", [COORDINATOR, *doubted], Evidence(stamps=(self._stamp,)))
        self._unvouched = False

    def reveal(self, values: Floats) -> Script[None]:
        session, plan = self.session, self._plan
        if not plan.masked:
            yield Send([COORDINATOR], Plain(pack_floats(values)))
            yield from self._show_witnesses(pack_floats(values))
            return
        yield from self.await_vouchers()
        with session.watch.timing("masks"):
            share = padded(with_check_word(fixed_point.encode(values)), self.pads(), self._stamp.head)
        reveal = self._proved(share) if plan.proved else self.unproved(share)
        with session.watch.timing("signatures"):
            endorsement = checks.endorsement_of(Contribution(session.me, self._stamp, self._mask_bytes, reveal))
            signature = session.identity.sign(checks.reveal_statement(self._stamp, session.me, endorsement))
        self._last_reveal = endorsement.masked
        yield Send([COORDINATOR], replace(reveal, signature=signature))
        yield from self._show_witnesses(reveal.masked)
        if plan.proved:
            self.prepare(blocks_for(plan.revealed))

    def prepare(self, blocks: int) -> None:
        """The next sum is most likely as long as the last."""
        with self.session.watch.timing("preparation"):
            self._ready = self._make_masks(self._stamp.round + 1, blocks)
            self._stock.refill(blocks)

    def hear_total(self, check: Check) -> Script[Floats]:
        """The sum, verified. The coordinator has checked what it shows, so any fault in it is the coordinator's."""
        session = self.session
        announcement = yield from receive(COORDINATOR, Announcement)
        announced = unpack_floats(announcement.values, COORDINATOR, self._plan.count)
        if self._plan.masked:
            session.watch.begin(session.round, Leg.VERIFY)
            with session.watch.timing("verification"):
                total = checks.verified_total(session.roster, self._stamp, self._plan, announcement.contributions)
            if total is None or pack_floats(total) != announcement.values:
                raise ProtocolError(check, [COORDINATOR])
        return announced

    def pads(self) -> list[Pair]:
        return self._pairs

    def draw_masks(self, round: int, count: int) -> list[Opening]:
        """One for each other region on the roster. A session has its own keys, and each round only once."""
        return [pair_opening(pair.key, b"%d" % round, count) for pair in self._pairs]

    def unproved(self, share: Ints) -> Reveal:
        return Reveal(reveal_to_bytes(share, len(share)), b"", b"", b"")

    def open(self, statement: Statement, opening: Opening) -> tuple[Ints, bytes]:
        """What is revealed, and its proof."""
        return statement.reveal, prove(statement, opening, self._stock.blinding).to_bytes()

    def _show_witnesses(self, answer: bytes) -> Script[None]:
        if witnesses := self.session.roster.witnesses:
            yield Send(witnesses, Told(answer, self._stamp.round, self._stamp.head))

    def _make_masks(self, round: int, blocks: int) -> _Masks:
        pairs = self.draw_masks(round, values_in(blocks))
        net = add_openings([no_opening(values_in(blocks)), *pairs], [1, *self._signs])
        return _Masks(round, blocks, pairs, net, commit(net))

    def _proved(self, share: Ints) -> Reveal:
        masks = self._masks
        with self.session.watch.timing("commitments"):
            own, value = self._stock.commit(cancelling(share, masks.net.message))
        with self.session.watch.timing("proofs"):
            opening = add_openings([own, masks.net], [1, 1])
            both = add_commitments([value, masks.commitment], [1, 1])
            masked, proof = self.open(Statement(self._stamp.head, self.session.me, both, opening.message), opening)
            return Reveal(reveal_to_bytes(masked, len(share)), value.to_bytes(), proof, b"")

    def _itemise(self) -> Script[None]:
        """No mask is opened. The coordinator then owes an abort, which this party hears of by another way."""
        commitments = [commit(mask) for mask in self._masks.pairs]
        pairs = PairDigests(self.session.me, tuple(each.digest for each in commitments), b"")
        signed = replace(pairs, signature=self.session.identity.sign(checks.pairs_statement(self._stamp, pairs)))
        yield Send([COORDINATOR], Itemised(signed, tuple(each.to_bytes() for each in commitments)))
        yield Receive([COORDINATOR])

    def _voucher(self, source: int, destination: int) -> bytes:
        """It has its direction, or the coordinator could hand a region its own back."""
        if source == destination:
            return bytes(MAC_BYTES)
        key = self._voucher_keys[destination if source == self._place else source]
        return authenticate(key, self._stamp.head + bytes([source]))
