"""The coordinator's role. Its stages: agree on terms, resume, set up the map, ask the method's questions, certify."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

import msgspec
import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Score, notice_at
from pqray._errors import HaltedError
from pqray._protocol.countersigning import await_witnesses, warrant_for
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Announcement, Ask, Done, Halt, Holding, Itemised, MaskOffer, Plain, Reveal, Stamp
from pqray._protocol.reports import Agreed, Finished, Progress
from pqray._protocol.roles import certificate
from pqray._protocol.roles.agenda import Agenda, Item
from pqray._protocol.roles.incumbents import newest_common
from pqray._protocol.roles.questions import Certify
from pqray._protocol.roles.recorder import Recorder
from pqray._protocol.roles.terms import agree
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.collector import Collector, Sum
from pqray._protocol.session import Session, own_cause
from pqray._protocol.stopwatch import Leg
from pqray._protocol.transcript import stamp_statement
from pqray._protocol.wire import pack_floats, unpack_floats
from pqray._questions import Question, RefusedError, parse_question

_UNSTAMPED = Stamp(b"", 0, b"")


class CoordinatorRole:
    """It holds nothing of a case, and nothing that has to outlive it."""

    name = COORDINATOR
    collector: Callable[[Session], Collector] = Collector

    def play(self, session: Session) -> Script[None]:
        self.session, self._regions = session, session.roster.regions
        self._everybody, config = session.roster.others(COORDINATOR), session.config
        self._sums = self.collector(session)
        self._last: Sum | None = None
        self._unreported_stage: str | None = None
        opened = yield from agree(session)
        horizon = opened.horizon
        yield Agreed(horizon.periods, horizon.minutes, horizon.flows)
        self._recorder = Recorder(opened) if config.record and config.options.privacy else None
        self.agenda = Agenda(config.options, config.method, self._regions, horizon.periods)
        self._score = self.agenda.score
        with closing(self.agenda), suppress(HaltedError), session.haltable():
            while (item := (yield from self.next_item())) is not None:
                yield from self.hold(item)
        self._sums.check_proofs()
        yield from self._certify()

    def next_item(self) -> Script[Item | None]:
        session = self.session
        session.watch.begin(session.round + 1, Leg.ASK)
        try:
            found = yield from session.work(self.agenda.component, self.agenda.think)
            with session.watch.timing("map"):
                return None if found is None else self._checked(found, self.agenda.draw_up(found))
        except Exception as error:
            self._sums.check_proofs()  # A false sum may be what upset the method.
            if isinstance(error, RefusedError):
                raise ProtocolError("question", session.roster.keys) from None
            raise

    def hold(self, item: Item) -> Script[None]:
        total = yield from self._ask(item)
        with self.session.watch.timing("map"):
            self.agenda.take(total.values)
        if item.announced:
            yield from self.announce(total)

    def pose(self, ask: Ask) -> Script[None]:
        yield Send(self._everybody, ask)

    def stamp(self, ask: Ask, *, signed: bool) -> Ask:
        session = self.session
        stamp = session.transcript.extend(ask)
        session.round, session.stamp = stamp.round, self._signed(stamp) if signed else stamp
        return msgspec.structs.replace(ask, stamp=session.stamp)

    def announce(self, total: Sum) -> Script[Floats]:
        assert total.values is not None
        yield Send(self._regions, Announcement(pack_floats(total.values), total.contributions))
        return total.values

    def _checked(self, found: list[Question], item: Item) -> Item:
        """A region that lies can drive the method out of range, and that must not look like the coordinator's doing."""
        for question, posed in zip(found, item.questions, strict=True):
            point = None if posed.point is None else unpack_floats(posed.point, COORDINATOR)
            if point is not None and not np.isfinite(point).all():
                raise RefusedError("the point is not finite")
            parse_question([type(question)], posed.kind, posed.fields, point)
        return item

    def _certify(self) -> Script[None]:
        session = self.session
        cause = session.halt_cause or own_cause(session.clock(), session.config.deadline)
        yield Send(self._everybody, Halt(cause))
        late = Plain | MaskOffer | Itemised | Reveal
        holdings = yield from gather(self._regions, Holding, lambda message: isinstance(message, late))
        if (common := newest_common(holdings.values())) is None:
            raise ProtocolError("certificate", self._regions)
        yield from self._report_round()
        self._score, self._last = Score("certificate"), None
        session.watch.begin(session.round + 1, Leg.ASK)
        total = yield from self._ask(self.agenda.draw_up([Certify(common.serial)]))
        if self._recorder and session.stamp:
            yield self._recorder.closed(total, session.stamp)
        announced = yield from self.announce(total)
        yield from gather(self._regions, Done)
        self._score.cost, self._score.lower_bound = certificate.totals(announced, len(self._regions))
        yield from self._report_round()
        yield Send(self._everybody, Done())
        yield Finished(session.round, self._score.cost, self._score.lower_bound, cause)

    def _ask(self, item: Item) -> Script[Sum]:
        yield from self._report_round()
        self._unreported_stage = self._score.stage
        reveals = tuple(each.masked for each in self._last.endorsements) if self._last else ()
        session = self.session
        notice = notice_at(session.clock(), session.config.deadline, session.round)
        ask = Ask(item.questions, reveals, notice, _UNSTAMPED)
        asked = warrant_for(session.transcript, ask.questions, reveals)
        ask = self.stamp(ask, signed=item.plan.vouched or self._recorder is not None)
        self.agenda.heed(ask)
        if self._recorder:
            yield self._recorder.asked(ask, self._last)
        yield from self.pose(ask)
        yield from await_witnesses(session, asked)
        self._last = yield from self._sums.collect(ask.stamp, item.plan)
        if item.decisive:
            self._sums.check_proofs()
        return self._last

    def _signed(self, stamp: Stamp) -> Stamp:
        with self.session.watch.timing("signatures"):
            return msgspec.structs.replace(stamp, signature=self.session.identity.sign(stamp_statement(stamp)))

    def _report_round(self) -> Script[None]:
        """A round is reported when the method has taken in its sum, under the stage in which it was asked."""
        stage, self._unreported_stage = self._unreported_stage, None
        if stage is not None:
            yield Progress(self.session.round, self.session.clock(), replace(self._score, stage=stage))
