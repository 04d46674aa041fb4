"""A coordinator that is honest but for one step."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from pqray._adversary.injections import Injections, Injector
from pqray._arrays import Floats
from pqray._methods.benders.questions import Free
from pqray._methods.questions import FIRST, KeepBound, KeepSchedule, LowerBound, Open, Sizes
from pqray._protocol.effects import Receive, Script, Send, gather
from pqray._protocol.messages import Ask, Contribution, MaskOffer, Posed, Stamp, Vouchers
from pqray._protocol.record import Endorsement
from pqray._protocol.reports import Report
from pqray._protocol.roles.agenda import SET_UP, Item
from pqray._protocol.roles.coordinator import CoordinatorRole
from pqray._protocol.secure_sum.checks import endorsement_of
from pqray._protocol.secure_sum.collector import Collector, Sum
from pqray._protocol.secure_sum.plan import SumPlan
from pqray._protocol.session import Session
from pqray._protocol.wire import pack_floats, unpack_floats
from pqray._questions import Question, pack_fields

_DISCOUNT = 0.9  # Of the cost that a lying coordinator announces, and of a number that it steers.
_NUDGE = 1e-6  # Between the two forms of a split question: too little to upset a solver, and enough for any hash.
_EXTRA_TIES = 97
_STEER = 1.0  # In each coordinate, which is about as many MW.


@dataclass(frozen=True)
class Restart(Report):
    """The coordinator wants everybody to shake hands again."""


class CheatingCollector(Injector, Collector):
    def __init__(self, session: Session, pending: Injections) -> None:
        super().__init__(session)
        self.pending = pending

    def relay(self, offers: Mapping[str, MaskOffer], stamp: Stamp, plan: SumPlan) -> Script[None]:
        if self.fire("omit-region"):
            shown = list(offers.values())[:-1]
        elif "split-query" in self.pending.done:
            shown = list(offers.values())
        else:
            return (yield from super().relay(offers, stamp, plan))
        for place, region in enumerate(list(offers)[: max(len(shown), 1)]):
            yield Send([region], Vouchers(tuple(offer.vouchers[place] for offer in shown)))
        while True:  # It checks nothing, and takes whatever reveals it can get.
            yield Receive(self.session.roster.regions)

    def _check_form(self, contribution: Contribution, plan: SumPlan) -> Endorsement:
        """After a split it knows that one signature is for another transcript, and tries to open the sum anyway."""
        if "split-query" in self.pending.done:
            return endorsement_of(contribution)
        return super()._check_form(contribution, plan)


class CheatingCoordinator(Injector, CoordinatorRole):
    def __init__(self, pending: Injections) -> None:
        self.pending, self._splits_keep = pending, False
        self.collector = lambda session: CheatingCollector(session, pending)

    def next_item(self) -> Script[Item | None]:
        item = yield from super().next_item()
        if item is None or not item.questions or self.agenda.score.stage == SET_UP:
            return item
        *riders, last = item.questions
        for opening in (posed for posed in item.questions if posed.kind == Open.kind):
            self._settled = msgspec.msgpack.decode(opening.fields)["start"]
        if self._fires_next("bad-question"):
            return replace(item, questions=(_posed(LowerBound(FIRST, tolerance=-1.0)),))
        if last.kind != Sizes.kind and self._fires_next("isolate-region"):
            # One region is to build its problem on the true scale, and the others theirs on a second one.
            return replace(item, questions=(_posed(Free(FIRST, (0,))), _posed(Sizes())))
        if (steered := _steered(last)) and self._fires_next("steer"):
            return replace(item, questions=(*riders, steered))
        return item

    def hold(self, item: Item) -> Script[None]:
        keeps = item.questions and item.questions[-1].kind == KeepSchedule.kind
        if keeps and self._can_split and self._fires_next("split-keep"):
            # The regions then have both a bound and a schedule that they could keep.
            yield from self._ask(self.agenda.draw_up([LowerBound(self._settled)]))
            self._splits_keep = True
        yield from super().hold(item)

    def pose(self, ask: Ask) -> Script[None]:
        if self._splits_keep:
            return self._split_and_restart(ask)
        if ask.questions and self._can_split and self.fire("split-query"):
            return self._split(ask, (*ask.questions[:-1], _varied(ask.questions[-1])))
        return super().pose(ask)

    def stamp(self, ask: Ask, *, signed: bool) -> Ask:
        self._before = self.session.transcript.round, self.session.transcript.head
        return super().stamp(ask, signed=signed)

    def announce(self, total: Sum) -> Script[Floats]:
        true = total.values
        assert true is not None
        if self._score.stage == "certificate":
            false = true * [1, _DISCOUNT, 1, 1]
            if not np.array_equal(false, true) and self.fire("alter-sum"):
                total = replace(total, values=false)
        elif self._score.stage == SET_UP and self.session.config.options.privacy and self.fire("inflate-ties"):
            total = replace(total, values=np.append(true[:-1], true[-1] + _EXTRA_TIES))
        return super().announce(total)

    @property
    def _can_split(self) -> bool:
        return len(self._regions) > 1 and self.session.config.options.privacy

    def _fires_next(self, kind: str) -> bool:
        return self.pending.fire(kind, self.session.me, self.session.round + 1)

    def _split(self, ask: Ask, questions: tuple[Posed, ...]) -> Script[None]:
        """The first region is asked `questions` instead."""
        session, (victim, *others) = self.session, self._regions
        transcript = session.transcript
        after = transcript.round, transcript.head
        transcript.round, transcript.head = self._before
        other = super().stamp(msgspec.structs.replace(ask, questions=questions), signed=bool(ask.stamp.signature))
        (transcript.round, transcript.head), session.stamp = after, ask.stamp
        yield Send([victim], other)
        yield Send([*session.roster.witnesses, *others], ask)

    def _split_and_restart(self, ask: Ask) -> Script[None]:
        self._splits_keep = False
        yield from self._split(ask, (*ask.questions[:-1], _posed(KeepBound())))
        yield from gather(self._regions, MaskOffer)
        yield Restart()
        yield Receive([])


def _posed(question: Question) -> Posed:
    return Posed(question.kind, pack_fields(question), None)


def _moved(posed: Posed, distance: float) -> Posed:
    return msgspec.structs.replace(posed, point=pack_floats(unpack_floats(posed.point or b"", "") + distance))


def _steered(posed: Posed) -> Posed | None:
    """The question at another point, or with a number that is a little smaller."""
    if posed.point:
        return _moved(posed, _STEER)
    fields = msgspec.msgpack.decode(posed.fields)
    name = next((name for name, value in reversed(fields.items()) if isinstance(value, float) and value > 0), None)
    if name is None:
        return None
    return msgspec.structs.replace(posed, fields=msgspec.msgpack.encode(fields | {name: _DISCOUNT * fields[name]}))


def _varied(posed: Posed) -> Posed:
    """Another question, but one that the region can still answer."""
    if posed.point:
        return _moved(posed, _NUDGE)
    # The same fields in other bytes: MessagePack has a longer form for the length of a map.
    return msgspec.structs.replace(posed, fields=bytes([0xDE, 0, posed.fields[0] & 0x0F]) + posed.fields[1:])
