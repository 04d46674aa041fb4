"""A region's role. Its stages: agree on terms, resume, set up the map, answer the method's questions, certify."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.grid import take
from pqray._case.types import Region
from pqray._crypto.hashing import derive_key
from pqray._dialogue import Incumbent, RegionHalf, RegionSetup, first_order
from pqray._errors import HaltedError
from pqray._protocol.effects import Script, Send, receive
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Done, HaltCause, Kept, Stamp
from pqray._protocol.reports import Certified, Checkpoint, Finished
from pqray._protocol.roles import certificate, questions
from pqray._protocol.roles.affine_map import AffineMap, GrowingMap, IndexMap, SecretMap
from pqray._protocol.roles.hearing import Hearing, catch_up
from pqray._protocol.roles.incumbents import Incumbents
from pqray._protocol.roles.map_blocks import MapBlocks
from pqray._protocol.roles.rounds import Rounds
from pqray._protocol.roles.talk import Talker
from pqray._protocol.roles.terms import agree
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._protocol.session import Session
from pqray._questions import Answer, Order, Question, require
from pqray._talk import Broadcast, Exchange, Extend, Pool, Talk, Talking, Tell


class RegionRole:
    """`checkpoint` is the last that the region reported in this run, if it has been started before."""

    contributor: Callable[[Session], Contributor] = Contributor

    def __init__(self, region: Region, threads: int = 1, checkpoint: bytes | None = None) -> None:
        self.name = region.name
        self._region, self._threads = region, threads
        self._incumbents = Incumbents.from_bytes(checkpoint) if checkpoint else Incumbents()
        self._last_stamp: Stamp | None = None

    def play(self, session: Session) -> Script[None]:
        self.session = session
        self._sums = self.contributor(session)
        self._hearing = Hearing(self._sums)
        self._mapped = session.config.method.ties_in_vectors(self._region)
        self._ties = take(self._region.ties, self._mapped)
        self._own = Rounds(session.config.options, Order(len(session.roster.regions), 0, self._region.periods))
        try:
            start = (yield from agree(session, self._region, self._incumbents.holding(), self._last_stamp)).start
            self._talker = Talker(self._region.ties, self._sums)
            self._oldest = start.serial  # That the certificate may be for: all regions are known to hold it.
            with suppress(HaltedError), session.haltable():
                yield from self._resume(start)
                yield from self._answer_method()
            halt = yield from catch_up(session)
            yield from self._certify(halt.cause)
        finally:
            self._last_stamp = session.stamp or self._last_stamp

    def shares(self, incumbent: Incumbent) -> Floats:
        return certificate.shares(incumbent)

    def gram(self, affine_map: SecretMap) -> Floats:
        return affine_map.gram(self._ties.sign > 0)

    def _resume(self, start: Kept) -> Script[None]:
        session, ties = self.session, self._ties
        private = session.config.options.privacy
        yield from self._hearing.hear(self._own, [questions.Resume if private else questions.ResumeOpenly])
        yield from self._sums.await_vouchers()
        if self._incumbents.go_back_to(start.serial):
            yield Checkpoint(self._incumbents.to_bytes())
        places = np.array([True] if private else [name == self.name for name in session.roster.regions])
        own = np.concatenate([self.shares(self._incumbents.newest), places * (ties.sign > 0).sum()])
        yield from self._hearing.give(Answer(own))

        counts = (yield from self._sums.hear_total("announcement"))[certificate.SHARES :]
        if not questions.are_counts(counts, len(ties.name)):
            raise ProtocolError("announcement", session.roster.others(self.name) if private else [COORDINATOR])
        self._own.order.rows = int(counts.sum())
        affine_map = yield from (self._sum_secret_map() if private else self._number_rows(counts))
        self._hearing.map = GrowingMap(affine_map, affine_map.width, len(ties.name) * self._region.periods)
        self._tie_width = affine_map.width

    def _sum_secret_map(self) -> Script[AffineMap]:
        session, ties, order = self.session, self._ties, self._own.order
        with session.watch.timing("map"):
            keys = {peer: derive_key(session.pairings[peer].key, "map") for peer in set(ties.neighbour)}
            map_blocks = MapBlocks(order.rows, order.periods, order.regions)
            affine_map = SecretMap(map_blocks, dict(zip(ties.name, map(keys.__getitem__, ties.neighbour), strict=True)))
            gram = self.gram(affine_map)
        for number in range(map_blocks.instalments):
            yield from self._hearing.hear(self._own, [questions.Gram])
            yield from self._hearing.give(Answer(gram[map_blocks.instalment(number)]))
        return affine_map

    def _number_rows(self, counts: Floats) -> Script[AffineMap]:
        """A tie is counted by the end that it enters."""
        counted, order, told = self._ties.sign > 0, self._own.order, np.zeros((len(self._region.ties.name), 1))
        yield from self._hearing.hear(self._own, [questions.NumberRows])
        own = counts[: self.session.roster.regions.index(self.name)].sum() + np.cumsum(counted) - 1
        told[self._mapped, 0] = own
        indexes = np.where(counted, own, (yield from self._talker.exchange(told))[self._mapped, 0])
        if not np.isin(indexes, np.arange(order.rows)).all():
            raise ProtocolError("message", [COORDINATOR, *sorted(set(self._ties.neighbour))])
        yield from self._hearing.give(Answer())
        return IndexMap(order.rows, order.periods, indexes.astype(np.int64))

    def _answer_method(self) -> Script[None]:
        session, config, order = self.session, self.session.config, self._own.order
        setup = RegionSetup(
            region=self._region,
            options=config.options,
            roster=session.roster.regions,
            rows=order.rows,
            incumbent=self._incumbents.newest,
            threads=self._threads,
            halt=session.halt,
            seconds_left=lambda: config.deadline - session.clock(),
        )
        scheduled = bool(setup.incumbent.schedule)
        rounds = Rounds(config.options, first_order(order.regions, order.rows, order.periods, scheduled=scheduled))
        rounds.tie_width, self._added = self._tie_width, 0
        half, answer = None, Answer()
        while True:
            found = yield from self._hearing.hear(rounds, config.method.questions)
            self._oldest = self._incumbents.newest.serial
            half = half or (yield from session.work("solver", partial(config.method.region_half, setup)))
            if found:
                answer = yield from self.work_through(half, found)
            yield from self._sums.await_vouchers()
            if self._incumbents.add(half.incumbent, session.transcript.head):
                yield Checkpoint(self._incumbents.to_bytes())
            yield from self._hearing.give(answer)
            if found and found[-1].announced:
                half.take_sum(found[-1], (yield from self._sums.hear_total("announcement")))

    def work_through(self, half: RegionHalf, found: Sequence[Question]) -> Script[Answer]:
        """All that lies between two talks is one job."""
        script, heard = _one_after_another(half, found), None
        while not isinstance(said := (yield from self.session.work("solver", partial(_go_on, script, heard))), Answer):
            heard = yield from self._talk(said)
        return said

    def _talk(self, said: Talk) -> Script[object]:
        match said:
            case Exchange():
                return (yield from self._talker.exchange(said.rows, finite=True))
            case Broadcast():
                return (yield from self._talker.broadcast(said))
            case Tell():
                return (yield from self._talker.tell(said))
            case Pool():
                return (yield from self._talker.pool(said))
            case Extend():
                yield from self._extend(said.members)
                return None

    def _extend(self, members: Bools) -> Script[None]:
        """Rows that have the same regions in them are turned together."""
        session = self.session
        first, self._added = self._added, self._added + len(members)
        if session.config.options.privacy:
            for group in np.unique(members[members[:, session.roster.regions.index(self.name)]], axis=0):
                key = yield from self._talker.group_key(group)
                with session.watch.timing("map"):
                    self._hearing.map.rotate(first + np.flatnonzero((members == group).all(axis=1)), key)

    def _certify(self, cause: HaltCause) -> Script[None]:
        session, holding = self.session, self._incumbents.holding(self._oldest)
        yield Send([COORDINATOR], holding)
        (question,) = yield from self._hearing.hear(self._own, [questions.Certify])
        assert isinstance(question, questions.Certify)
        require(any(kept.serial == question.serial for kept in holding.kept), "the certificate is for no incumbent")
        incumbent = self._incumbents.with_serial(question.serial)
        border = certificate.border(incumbent, len(self._region.ties.name), self._region.periods)
        prices = certificate.bus_prices(incumbent, self._region)
        heard = yield from self._talker.exchange(np.c_[border, prices])
        heard_border, heard_prices = np.hsplit(heard, [border.shape[1]])
        certificate.check_border(border, heard_border, self.name, self._region.ties.neighbour)
        yield from self._hearing.give(Answer(self.shares(incumbent)))

        announced = yield from self._sums.hear_total("certificate")
        cost, lower_bound = certificate.totals(announced, len(session.roster.regions))
        if cost is not None and incumbent.schedule:
            yield Certified(incumbent.schedule, *certificate.tie_prices(prices, heard_prices, self._region))
        yield Send([COORDINATOR], Done())
        yield from receive(COORDINATOR, Done)
        yield Finished(session.round, cost, lower_bound, cause)


def _one_after_another(half: RegionHalf, found: Sequence[Question]) -> Talking[Answer]:
    for question in found:
        answer = yield from half.answer(question)
    return answer


def _go_on(script: Talking[Answer], heard: object) -> Talk | Answer:
    try:
        return script.send(heard)
    except StopIteration as end:
        answer: Answer = end.value
        return answer
