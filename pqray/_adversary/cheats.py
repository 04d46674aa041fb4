"""Roles that are honest but for one step."""

from dataclasses import replace

import msgspec
import numpy as np

from pqray._adversary.injections import Injections
from pqray._arrays import Floats, Ints
from pqray._case.types import Region
from pqray._crypto import ring
from pqray._crypto.commitment import Opening
from pqray._crypto.masking import reveal_to_bytes
from pqray._crypto.proof import RESPONSE_BOUND, Proof, Statement, draw_blinding, respond
from pqray._dialogue import Incumbent
from pqray._protocol.effects import Receive, Script, Send
from pqray._protocol.messages import Ask, Commit, Commits, Reveal
from pqray._protocol.roles.coordinator import CoordinatorRole
from pqray._protocol.roles.region import RegionRole
from pqray._protocol.secure_sum.checks import SumCheck
from pqray._protocol.secure_sum.sums import Collector, Contributor, Sum
from pqray._protocol.session import Session
from pqray._protocol.wire import pack_floats, unpack_floats
from pqray._questions import Answer, Question

EXAGGERATION = 1.5  # Of a lying region's costs.
_DISCOUNT = 0.9  # Of the cost that a lying coordinator announces.
_NUDGE = 1e-6  # Between the two forms of a split question: too little to upset a solver, and enough for any hash.


class _Injector:
    pending: Injections
    session: Session

    def fire(self, kind: str) -> bool:
        return self.pending.fire(kind, self.session.me, self.session.round)


class CheatingContributor(_Injector, Contributor):
    def __init__(self, session: Session, pending: Injections) -> None:
        super().__init__(session)
        self.pending = pending
        self._last_proof: bytes | None = None

    def draw_openings(self, values: Floats) -> list[Opening]:
        openings = super().draw_openings(values)
        if len(openings) > 1 and self.fire("unpaired-mask"):
            peer = (self.session.roster.regions.index(self.session.me) + 1) % len(openings)
            openings[peer] = replace(openings[peer], message=_shifted(openings[peer].message))
        return openings

    def reveal(self, statement: Statement, opening: Opening) -> Reveal:
        if self.fire("alter-reveal"):
            return super().reveal(replace(statement, reveal=_shifted(statement.reveal)), opening)
        honest = super().reveal(statement, opening)
        last_proof, self._last_proof = self._last_proof, honest.proof
        if last_proof and self.fire("reuse-proof"):
            return msgspec.structs.replace(honest, proof=last_proof)
        if self.fire("long-response"):
            return Reveal(honest.region, reveal_to_bytes(statement.reveal), _long_proof(statement, opening), b"")
        return honest


class CheatingRegion(_Injector, RegionRole):
    """Once `false-cost` has fired, it exaggerates every answer to the method and its shares, and proves them."""

    def __init__(self, region: Region, threads: int, checkpoint: bytes | None, pending: Injections) -> None:
        super().__init__(region, threads, checkpoint)
        self.pending = pending
        self.contributor = lambda session: CheatingContributor(session, pending)

    def hear(self, kind: type[Question] | None = None) -> Script[Question]:
        self._is_methods_question = kind is None
        return super().hear(kind)

    def give(self, answer: Answer) -> Script[None]:
        if self._is_methods_question and self._is_lying():
            slopes = None if answer.slopes is None else EXAGGERATION * answer.slopes
            answer = Answer(EXAGGERATION * answer.numbers, slopes)
        return super().give(answer)

    def shares(self, incumbent: Incumbent) -> Floats:
        shares = super().shares(incumbent)
        return shares * [1, EXAGGERATION, 1, EXAGGERATION] if self._is_lying() else shares

    def _is_lying(self) -> bool:
        return "false-cost" in self.pending.done or self.fire("false-cost")


class CheatingCollector(_Injector, Collector):
    def __init__(self, session: Session, pending: Injections) -> None:
        super().__init__(session)
        self.pending = pending

    def share(self, commits: list[Commit]) -> Script[SumCheck]:
        if self.fire("omit-region"):
            commits = commits[:-1]
        elif "split-query" not in self.pending.done:
            return (yield from super().share(commits))
        yield Send([commit.region for commit in commits] or self.session.roster.regions, Commits(tuple(commits)))
        while True:  # It checks nothing, and takes whatever reveals it can get.
            yield Receive(self.session.roster.regions)


class CheatingCoordinator(_Injector, CoordinatorRole):
    def __init__(self, pending: Injections) -> None:
        self.pending = pending
        self.collector = lambda session: CheatingCollector(session, pending)

    def pose(self, ask: Ask) -> Script[None]:
        session, (victim, *others) = self.session, self.session.roster.regions
        private = session.config.options.privacy
        if not (others and private and self.pending.fire("split-query", session.me, session.round + 1)):
            return (yield from super().pose(ask))
        transcript = session.transcript
        before = transcript.round, transcript.head
        yield Send([victim], self.stamp(_varied(ask)))
        transcript.round, transcript.head = before
        yield Send(others, self.stamp(ask))

    def announce(self, total: Sum) -> Script[Floats]:
        if self._score.stage != "certificate":
            return super().announce(total)
        false = total.values * [1, _DISCOUNT, 1, 1]
        if not np.array_equal(false, total.values) and self.fire("alter-sum"):
            total = replace(total, values=false)
        return super().announce(total)


def _shifted(residues: Ints) -> Ints:
    """With the first value larger by 2^-7."""
    shifted = residues.copy()
    shifted[0, 1] += 1
    return ring.reduce(shifted)


def _long_proof(statement: Statement, opening: Opening) -> bytes:
    responses = []
    for block in range(len(statement.reveal)):
        blinding = draw_blinding()
        blinding[0, 0] = 2 * RESPONSE_BOUND
        responses.append(respond(statement, opening, block, blinding))
    return Proof(tuple(responses)).to_bytes()


def _varied(ask: Ask) -> Ask:
    """Another question, but one that the region can still answer."""
    if ask.point:
        return msgspec.structs.replace(ask, point=pack_floats(unpack_floats(ask.point, "") + _NUDGE))
    # The same fields in other bytes: MessagePack has a longer form for the length of a map.
    return msgspec.structs.replace(ask, fields=bytes([0xDE, 0, ask.fields[0] & 0x0F]) + ask.fields[1:])
