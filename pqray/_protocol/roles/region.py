"""A region's role. Its stages: agree on terms, resume, set up the map, answer the method's questions, certify."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.types import Region
from pqray._crypto.hashing import derive_key
from pqray._dialogue import Incumbent, RegionHalf, RegionSetup, first_order
from pqray._errors import HaltedError, SolverError
from pqray._protocol.effects import Receive, Script, Send, expect, gather, receive
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Announcement, Ask, Done, Halt, Message, Shape, Stamp, Told
from pqray._protocol.reports import Certified, Checkpoint, Finished
from pqray._protocol.roles import certificate, kinds
from pqray._protocol.roles.affine_map import AffineMap, IdentityMap, IndexMap, SecretMap
from pqray._protocol.roles.incumbents import Incumbents
from pqray._protocol.roles.map_blocks import MapBlocks
from pqray._protocol.roles.terms import agree
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.checks import check_evidence, check_same_question
from pqray._protocol.secure_sum.sums import Contributor
from pqray._protocol.session import Session
from pqray._protocol.stopwatch import Leg
from pqray._protocol.wire import pack_floats, unpack_floats
from pqray._questions import Answer, Question, parse_question


class RegionRole:
    """`checkpoint` is the last that the region reported in this run, if it has been started before."""

    contributor: Callable[[Session], Contributor] = Contributor

    def __init__(self, region: Region, threads: int = 1, checkpoint: bytes | None = None) -> None:
        self.name = region.name
        self._region, self._threads = region, threads
        self._incumbents = Incumbents.from_bytes(checkpoint) if checkpoint else Incumbents()
        neighbours = np.array(region.ties.neighbour, object)
        self._borders = {peer: np.flatnonzero(neighbours == peer) for peer in sorted(set(region.ties.neighbour))}

    def play(self, session: Session) -> Script[None]:
        self.session = session
        self._map: AffineMap = IdentityMap()
        self._sums = self.contributor(session)
        yield from agree(session, self._region)
        yield Send([COORDINATOR], self._incumbents.holding())
        with suppress(HaltedError), session.haltable():
            yield from self._resume()
            yield from self._answer_method()
        yield from self._catch_up()
        yield Send([COORDINATOR], self._incumbents.holding())
        yield from self._certify()

    def _resume(self) -> Script[None]:
        session, ties = self.session, self._region.ties
        counted = ties.sign > 0  # Each tie is counted by the end that it enters.
        incumbent = yield from self._go_back(kinds.Resume)
        # With privacy off, the coordinator may know how many ties each region counts, and needs it to number them.
        counts = [True] if session.config.options.privacy else [name == self.name for name in session.roster.regions]
        yield from self.give(Answer(np.concatenate([self.shares(incumbent), np.array(counts) * counted.sum()])))

        question = yield from self.hear(kinds.Map)
        assert isinstance(question, kinds.Map)
        numbers = np.array(question.counts, float)
        self._rows = sum(question.counts)
        if numbers.shape != (len(counts),) or not kinds.are_counts(numbers, len(ties.name)):
            raise ProtocolError("message", [COORDINATOR])
        set_up = self._sum_secret_map if session.config.options.privacy else self._number_ties
        self._map = yield from set_up(numbers, counted)

    def _sum_secret_map(self, counts: Floats, counted: Bools) -> Script[AffineMap]:
        session, ties = self.session, self._region.ties
        with session.watch.timing("map"):
            keys = [derive_key(session.pairings[neighbour].key, "map") for neighbour in ties.neighbour]
            map_blocks = MapBlocks(int(counts.sum()), self._region.periods, len(session.roster.regions))
            affine_map = SecretMap(map_blocks, dict(zip(ties.name, keys, strict=True)))
            gram = affine_map.gram(counted)
        for instalment in map_blocks.instalments:
            if instalment.start:
                yield from self.hear(kinds.Map)
            yield from self.give(Answer(gram[instalment]))
        return affine_map

    def _number_ties(self, counts: Floats, counted: Bools) -> Script[AffineMap]:
        own = counts[: self.session.roster.regions.index(self.name)].sum() + np.cumsum(counted) - 1
        indexes = np.where(counted, own, (yield from self._exchange(own[:, None]))[:, 0])
        if not np.isin(indexes, np.arange(counts.sum())).all():
            raise ProtocolError("message", [COORDINATOR, *self._borders])
        yield from self.give(Answer())
        return IndexMap(int(counts.sum()), self._region.periods, indexes.astype(np.int64))

    def _answer_method(self) -> Script[None]:
        session = self.session
        setup = RegionSetup(
            region=self._region,
            options=session.config.options,
            position=session.roster.regions.index(self.name),
            regions=len(session.roster.regions),
            rows=self._rows,
            incumbent=self._incumbents.newest,
            threads=self._threads,
            halt=session.halt,
        )
        half = None
        order = first_order(setup.regions, setup.rows, self._region.periods, scheduled=bool(setup.incumbent.schedule))
        while True:
            question = yield from self.hear()
            order.admit(question)
            half = half or (yield from session.work("solver", partial(session.config.method.region_half, setup)))
            heard = None
            if question.exchange:
                heard = yield from self._exchange((yield from session.work("solver", partial(half.tell, question))))
            answer, incumbent = yield from session.work("solver", partial(_answer, half, question, heard))
            if self._incumbents.add(incumbent):
                yield Checkpoint(self._incumbents.to_bytes())
            yield from self.give(answer)
            if question.announced:
                half.take_sum(question, (yield from self._hear_sum(answer.numbers.size)))

    def _catch_up(self) -> Script[None]:
        """What came before the halt goes unanswered, but a question still belongs in the transcript."""
        while True:
            _, message = yield Receive([COORDINATOR])
            if isinstance(message, Halt):
                return
            if isinstance(message, Ask):
                self._record(message)

    def _certify(self) -> Script[None]:
        session = self.session
        incumbent = yield from self._go_back(kinds.Certify)
        border = certificate.border(incumbent, self._region)
        certificate.check_border(border, (yield from self._exchange(border)), self._region)
        yield from self.give(Answer(self.shares(incumbent)))

        announced = yield from self._hear_sum(certificate.SHARES)
        cost, lower_bound = certificate.totals(announced, len(session.roster.regions))
        if cost is not None and incumbent.schedule:
            yield Certified(incumbent.schedule)
        yield Send([COORDINATOR], Done())
        yield from receive(COORDINATOR, Done)
        yield Finished(session.round, cost, lower_bound)

    def shares(self, incumbent: Incumbent) -> Floats:
        return certificate.shares(incumbent)

    def _hear_sum(self, count: int) -> Script[Floats]:
        announcement = yield from receive(COORDINATOR, Announcement)
        announced = unpack_floats(announcement.values, COORDINATOR, count)
        if self.session.config.options.privacy:
            self.session.watch.begin(self.session.round, Leg.CERTIFY)
            self._check_announcement(announcement, announced)
        return announced

    def _check_announcement(self, announcement: Announcement, announced: Floats) -> None:
        """The coordinator has checked what it shows, so any fault in it is the coordinator's."""
        try:
            total = check_evidence(self.session, announcement.evidence, COORDINATOR).total()
        except ProtocolError:
            raise ProtocolError("certificate", [COORDINATOR]) from None
        if not np.array_equal(total, announced):
            raise ProtocolError("certificate", [COORDINATOR])

    def _go_back(self, kind: type[kinds.Resume | kinds.Certify]) -> Script[Incumbent]:
        """The incumbent that a question of the protocol's own names by its serial."""
        question = yield from self.hear(kind)
        assert isinstance(question, kinds.Resume | kinds.Certify)
        if self._incumbents.go_back_to(question.serial):
            yield Checkpoint(self._incumbents.to_bytes())
        return self._incumbents.newest

    def hear(self, kind: type[Question] | None = None) -> Script[Question]:
        """The next question, which must be of that `kind`, or else one of the method's."""
        _, message = yield Receive([COORDINATOR])
        ask = expect(message, Ask, COORDINATOR)
        self._record(ask)
        point = None
        if ask.point is not None:
            with self.session.watch.timing("map"):
                point = unpack_floats(ask.point, COORDINATOR, self._map.width)
                if not np.isfinite(point).all():
                    raise ProtocolError("message", [COORDINATOR])
                point = self._map.point(point)
        return parse_question([kind] if kind else self.session.config.method.questions, ask.kind, ask.fields, point)

    def _record(self, ask: Ask) -> None:
        session, transcript = self.session, self.session.transcript
        transcript.extend(ask)
        session.round, self._stamp = transcript.round, ask.stamp
        session.watch.begin(session.round, Leg.ANSWER)
        with session.watch.timing("signatures"):
            if session.config.options.privacy and not transcript.is_signed(ask.stamp):
                raise ProtocolError("signature", [COORDINATOR])
        if ask.stamp != Stamp(transcript.round, transcript.head, ask.stamp.signature):
            raise ProtocolError("transcript", [COORDINATOR])

    def _exchange(self, told: Floats) -> Script[Floats]:
        def from_halted_round(message: Message) -> bool:
            return isinstance(message, Told) and message.stamp.round < self._stamp.round

        for neighbour, ties in self._borders.items():
            yield Send([neighbour], Told(pack_floats(told[ties]), self._stamp))
        heard = np.empty(told.shape)
        for neighbour, message in (yield from gather(self._borders, Told, from_halted_round)).items():
            check_same_question(self.session, message.stamp, [neighbour, COORDINATOR], None)
            rows = told[self._borders[neighbour]]
            heard[self._borders[neighbour]] = unpack_floats(message.rows, neighbour, rows.size).reshape(rows.shape)
        return heard

    def give(self, answer: Answer) -> Script[None]:
        values, stack = np.asarray(answer.numbers, np.float64).ravel(), None
        count = values.size
        if answer.slopes is not None:
            with self.session.watch.timing("map"):
                values, stack = np.concatenate([values, self._map.slopes(answer.slopes).ravel()]), len(answer.slopes)
        if not np.isfinite(values).all():
            raise SolverError("a region's answer holds a number that is not finite")
        yield from self._sums.contribute(self._stamp, Shape(count, values.size - count, stack), values)


def _answer(half: RegionHalf, question: Question, heard: Floats | None) -> tuple[Answer, Incumbent]:
    return half.answer(question, heard), half.incumbent
