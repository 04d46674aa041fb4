"""The coordinator's role. Its stages: agree on terms, resume, set up the map, ask the method's questions, certify."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup, Score
from pqray._errors import HaltedError, InputError
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Announcement, Ask, Done, Halt, Holding, Offer, Plain, Reveal, Shape, Stamp
from pqray._protocol.reports import Finished, Progress
from pqray._protocol.roles import certificate, kinds
from pqray._protocol.roles.affine_map import AffineMap, IdentityMap, Whitening
from pqray._protocol.roles.incumbents import newest_common
from pqray._protocol.roles.map_blocks import MapBlocks
from pqray._protocol.roles.terms import agree
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.sums import Collector, Sum
from pqray._protocol.session import Session
from pqray._protocol.stopwatch import Leg
from pqray._protocol.wire import pack_floats
from pqray._questions import Answer, AtPoint, Question, pack_fields

_UNSTAMPED = Stamp(0, b"", b"")


class CoordinatorRole:
    """It holds nothing of a case, and nothing that has to outlive it."""

    name = COORDINATOR
    collector: Callable[[Session], Collector] = Collector

    def play(self, session: Session) -> Script[None]:
        self.session, self._regions = session, session.roster.regions
        self._map: AffineMap = IdentityMap()
        self._sums = self.collector(session)
        self._score = Score("set-up")
        self._unreported_stage: str | None = None
        periods = yield from agree(session, None)
        holdings = yield from gather(self._regions, Holding)
        with suppress(HaltedError), session.haltable():
            ties = yield from self._resume(newest_common(holdings), periods)
            yield from self._ask_method(ties, periods)
        yield Send(self._regions, Halt())
        holdings = yield from gather(self._regions, Holding, lambda late: isinstance(late, Plain | Offer | Reveal))
        yield from self._certify(newest_common(holdings))

    def pose(self, ask: Ask) -> Script[None]:
        yield Send(self._regions, self.stamp(ask))

    def stamp(self, ask: Ask) -> Ask:
        session, transcript = self.session, self.session.transcript
        transcript.extend(ask)
        session.round = transcript.round
        with session.watch.timing("signatures"):
            signature = session.identity.sign(transcript.statement(transcript.head)) if self._private else b""
        return msgspec.structs.replace(ask, stamp=Stamp(transcript.round, transcript.head, signature))

    def announce(self, total: Sum) -> Script[Floats]:
        yield Send(self._regions, Announcement(pack_floats(total.values), total.evidence))
        return total.values

    @property
    def _private(self) -> bool:
        return self.session.config.options.privacy

    def _resume(self, serial: int, periods: int) -> Script[int]:
        """Returns the number of ties."""
        count = certificate.SHARES + (1 if self._private else len(self._regions))
        total = yield from self._ask_own(kinds.Resume(serial), count)
        shares, counts = np.split(total.values, [certificate.SHARES])
        self._score.cost, self._score.lower_bound = certificate.totals(shares, len(self._regions))
        if not kinds.are_counts(counts):
            raise InputError(f"the regions' ties do not add up to a whole number of at most {kinds.MOST_TIES:,}")

        map_blocks = MapBlocks(int(counts.sum()), periods, len(self._regions))
        if self._private:
            gram = []
            for instalment in map_blocks.instalments:
                gram.append(
                    (
                        yield from self._ask_own(kinds.Map(tuple(map(int, counts))), instalment.stop - instalment.start)
                    ).values
                )
            with self.session.watch.timing("map"):
                self._map = Whitening(map_blocks, np.concatenate(gram), self._regions)
        else:
            yield from self._ask_own(kinds.Map(tuple(map(int, counts))), 0)
            self._map = IdentityMap(map_blocks.ties * periods)
        return map_blocks.ties

    def _ask_method(self, ties: int, periods: int) -> Script[None]:
        session, config = self.session, self.session.config
        self._score.stage = Score().stage
        setup = CoordinatorSetup(
            config.options, len(self._regions), ties, periods, self._score, lambda: config.deadline - session.clock()
        )
        asking = config.method.coordinate(setup)
        answer = None
        try:
            while True:
                session.watch.begin(session.round + 1, Leg.ASK)
                question = yield from session.work("master", partial(_next_question, asking, answer))
                if question is None:
                    return
                total = yield from self._ask(question)
                if question.announced:
                    yield from self.announce(total)
                answer = self._read(total)
        finally:
            with suppress(ValueError):  # It is still running a step that was given up, and is closed when collected.
                asking.close()

    def _certify(self, serial: int) -> Script[None]:
        yield from self._report_round()
        self._score = Score("certificate")
        total = yield from self._ask_own(kinds.Certify(serial), certificate.SHARES)
        announced = yield from self.announce(total)
        yield from gather(self._regions, Done)
        self._score.cost, self._score.lower_bound = certificate.totals(announced, len(self._regions))
        yield from self._report_round()
        yield Send(self._regions, Done())
        yield Finished(self.session.round, self._score.cost, self._score.lower_bound)

    def _ask_own(self, question: Question, count: int) -> Script[Sum]:
        self.session.watch.begin(self.session.round + 1, Leg.ASK)
        total = yield from self._ask(question)
        if total.shape != Shape(count, 0, None):
            raise ProtocolError("message", self._regions)
        return total

    def _ask(self, question: Question) -> Script[Sum]:
        yield from self._report_round()
        with self.session.watch.timing("map"):
            point = pack_floats(self._map.point(question.point)) if isinstance(question, AtPoint) else None
        self._unreported_stage = self._score.stage
        yield from self.pose(Ask(question.kind, pack_fields(question), point, _UNSTAMPED))
        return (yield from self._sums.collect())

    def _read(self, total: Sum) -> Answer:
        shape = total.shape
        numbers, slopes = np.split(total.values, [shape.numbers])
        if shape.slopes != (shape.stack or 0) * self._map.width:
            raise ProtocolError("message", self._regions)
        if shape.stack is None:
            return Answer(numbers)
        with self.session.watch.timing("map"):
            return Answer(numbers, self._map.slopes(slopes.reshape(shape.stack, self._map.width)))

    def _report_round(self) -> Script[None]:
        """A round is reported when the method has taken in its sum, under the stage in which it was asked."""
        stage, self._unreported_stage = self._unreported_stage, None
        if stage is not None:
            yield Progress(self.session.round, self.session.clock(), replace(self._score, stage=stage))


def _next_question(asking: Asking[None], answer: Answer | None) -> Question | None:
    try:
        return next(asking) if answer is None else asking.send(answer)
    except StopIteration:
        return None
