"""A region that is honest but for one step."""

from collections.abc import Sequence
from dataclasses import replace

from pqray._adversary.injections import Injections, Injector
from pqray._arrays import Floats, Ints
from pqray._case.types import Region
from pqray._crypto import ring
from pqray._crypto.commitment import Opening
from pqray._crypto.masking import Pair
from pqray._crypto.proof import RESPONSE_BOUND, Blinding, Proof, Statement, batches, draw_blinding, respond
from pqray._dialogue import Incumbent, RegionHalf
from pqray._methods.questions import Screen, Sizes
from pqray._protocol.effects import Script
from pqray._protocol.messages import Reveal
from pqray._protocol.roles.affine_map import SecretMap
from pqray._protocol.roles.region import RegionRole
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._protocol.session import Session
from pqray._questions import Answer, Question

EXAGGERATION = 1.5  # Of a lying region's costs.
_BEND = 1e4  # Of each entry of a region's part of Q, in which 1 is 2^28.


class CheatingContributor(Injector, Contributor):
    """What it has done to a sum without proofs, it does to the proved one that follows."""

    def __init__(self, session: Session, pending: Injections) -> None:
        super().__init__(session)
        self.pending = pending
        self._last_proof: bytes | None = None

    def pads(self) -> list[Pair]:
        pairs = list(super().pads())
        if pairs and (self.keeps_on("wrong-pad") or (not self._plan.proved and self.keeps_on("unpaired-mask"))):
            pairs[self._victim] = replace(pairs[self._victim], key=bytes(len(pairs[0].key)))
        return pairs

    def prepare(self, blocks: int) -> None:
        """It waits for each round, to see whether its moment has come."""

    def draw_masks(self, round: int, count: int) -> list[Opening]:
        masks = super().draw_masks(round, count)
        if masks and self.keeps_on("unpaired-mask"):
            masks[self._victim] = replace(masks[self._victim], message=_shifted(masks[self._victim].message))
        return masks

    def unproved(self, share: Ints) -> Reveal:
        return super().unproved(_shifted(share) if self.fire("alter-reveal") else share)

    def open(self, statement: Statement, opening: Opening) -> tuple[Ints, bytes]:
        if self._plan.count and self.keeps_on("alter-reveal"):
            return super().open(replace(statement, reveal=_shifted(statement.reveal)), opening)
        masked, proof = super().open(statement, opening)
        last_proof, self._last_proof = self._last_proof, proof
        if last_proof and self.fire("reuse-proof"):
            return masked, last_proof
        return masked, _long_proof(statement, opening) if self.fire("long-response") else proof

    @property
    def _victim(self) -> int:
        """The next region on the roster, among the others."""
        return self._place % len(self._pairs)


class CheatingRegion(Injector, RegionRole):
    """Once `false-cost` has fired, it exaggerates its answers to the method and its shares, and proves them.

    It counts rows truly, since the other regions would find out.
    """

    def __init__(self, region: Region, threads: int, checkpoint: bytes | None, pending: Injections) -> None:
        super().__init__(region, threads, checkpoint)
        self.pending = pending
        self.contributor = lambda session: CheatingContributor(session, pending)

    def work_through(self, half: RegionHalf, found: Sequence[Question]) -> Script[Answer]:
        answer = yield from super().work_through(half, found)
        if not isinstance(found[-1], Sizes | Screen) and self.keeps_on("false-cost"):
            slopes = None if answer.slopes is None else EXAGGERATION * answer.slopes
            answer = Answer(EXAGGERATION * answer.numbers, slopes)
        return answer

    def shares(self, incumbent: Incumbent) -> Floats:
        shares = super().shares(incumbent)
        return shares * [1, EXAGGERATION, 1, EXAGGERATION] if self.keeps_on("false-cost") else shares

    def gram(self, affine_map: SecretMap) -> Floats:
        return super().gram(affine_map) - _BEND * self.fire("bend-map")


def _shifted(residues: Ints) -> Ints:
    """With the first value larger by 2^-7."""
    shifted = residues.copy()
    shifted[0, 1] += 1
    return ring.reduce(shifted)


def _long_proof(statement: Statement, opening: Opening) -> bytes:
    responses = []
    for batch in batches(len(statement.reveal)):
        blinding = draw_blinding()
        blinding[0, 0] = 2 * RESPONSE_BOUND
        responses.append(respond(statement, opening, batch, Blinding.of(blinding)))
    return Proof(tuple(responses)).to_bytes()
