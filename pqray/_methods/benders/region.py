"""A region's half of the default method."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import Bound, RegionSetup
from pqray._methods.benders.brancher import Branch, Proved
from pqray._methods.benders.intervals import losing_intervals
from pqray._methods.benders.mender import Mender, Reopenings
from pqray._methods.benders.proposer import Lessons, Proposer, room_mw
from pqray._methods.benders.questions import ALL_PERIODS, BoundBranch, Divide, Free, Mend, Propose
from pqray._methods.benders.tuning import TUNING, Tuning
from pqray._methods.half import Half
from pqray._methods.positions import Position
from pqray._model.model import WHOLE
from pqray._questions import Answer, Question
from pqray._talk import Pool, Talking

# Two regions may have like units that are equally in doubt. Each place on the roster asks for this share more.
_TIE_BREAK = 0.03


class BendersHalf(Half):
    _unsummed: Bound

    def __init__(self, setup: RegionSetup, tuning: Tuning = TUNING) -> None:
        super().__init__(setup)
        self._tuning = tuning

    def work_out(self, question: Question) -> Talking[Answer]:
        match question:
            case Free():
                self.positions.add(self.with_status(self.positions[question.start], self._freed(question)))
                return Answer()
            case Mend():
                return self._mend(question)
            case Propose():
                return (yield from self._propose(question))
            case Divide():
                return self._divide(question)
            case BoundBranch():
                start = self.positions[question.start]
                price = yield from self.grid.agreed(start.price)
                self._unsummed = Bound(
                    self.coupling.tie_prices(price), self._branch(start).relaxation.least_cost(price)
                )
                return Answer(np.array([self._unsummed.share]))
        return (yield from super().work_out(question))

    def take_sum(self, question: Question, total: Floats) -> None:
        match question:
            case Divide() if round(total[0]) == 1:
                divided, division = self._branch(self.positions[question.start]), (question.start, question.least)
                divided.add_half(division, self._branch(self.positions.latest), on=question.on)
            case BoundBranch():
                self._branch(self.positions[question.start]).add_bound(Proved(total[0], self._unsummed))
                if proved := self._root.proved:
                    self.candidate_bound = proved.own
        super().take_sum(question, total)

    @cached_property
    def _root(self) -> Branch:
        return Branch(self.relaxation)

    def _branch(self, position: Position) -> Branch:
        return position.memory if isinstance(position.memory, Branch) else self._root

    def _divide(self, question: Divide) -> Answer:
        start = self.positions[question.start]
        divided = self._branch(start)
        least_mw = question.least * self.scale.mw * (1 + _TIE_BREAK * self.setup.position)
        holding = divided.holding(self.model, start.solved, least_mw, on=question.on)
        half = Branch(holding or divided.relaxation)
        self.positions.add(replace(start, subproblem=half.relaxation, memory=half))
        return Answer(np.array([holding is not None], dtype=float))

    def _freed(self, question: Free) -> Floats:
        if self.setup.position in question.relaxed:
            return self.relaxation.status
        on, small = self.kept.on, self.scale.smaller(self.region.units, question.size)
        if self.setup.position in question.dropping:
            on = on & ~self._losing_interval(~small[:, 0], question.draw)
        if question.window != ALL_PERIODS:
            small = (small | on.any(axis=1, keepdims=True)) & question.window.marks(self.region.periods)
        return np.where(small, np.nan, on)

    def _losing_interval(self, units: Bools, draw: int) -> Bools:
        """One of those units', if there is any. The more it loses, the likelier it is."""
        losing = losing_intervals(self.region.units, self.kept, self.region.settings.period_h)
        losing = [(loss, interval) for loss, interval in losing if interval[units].any()]
        if not losing:
            return np.zeros_like(self.kept.on)
        weights = np.sqrt([loss for loss, _ in losing])
        return losing[np.random.default_rng(draw).choice(len(losing), p=weights / weights.sum())][1]

    @cached_property
    def _mender(self) -> Mender:
        return Mender(self.model, self.scale.price, self._tuning)

    def _mend(self, question: Mend) -> Answer:
        start, relaxation = self.positions[question.start], self.positions[question.relaxation]
        memory = start.memory if isinstance(start.memory, Reopenings) else Reopenings(start.price)
        jump = memory.jump(start.price).clip(-self.scale.slack_price, self.scale.slack_price)
        lessons = Lessons.none(self.coupling).with_cuts(jump, np.zeros(self.region.periods))
        proposer = self._proposer(replace(start, aim=start.reached), lessons)
        on = self._mender.round(start, partial(proposer.choose, rules=question.rules))
        reopened, memory = self._mender.reopen(on, start, relaxation, memory)
        made = self.with_status(start, np.where(reopened & (not question.last), np.nan, on))
        self.positions.add(replace(made, memory=memory))
        rounded = (np.abs(start.solved.found.values[self.model.on] - on) > WHOLE).any()
        return Answer(np.array([rounded, made is not start], dtype=float))

    def _propose(self, question: Propose) -> Talking[Answer]:
        base, coupling = self.positions[question.start], self.coupling
        proposing, held = self.setup.position in question.regions, base.subproblem.status
        own = room_mw(self.region, held, base.aim[: coupling.energy_rows])
        room = yield Pool([own * (place in question.regions) for place in range(len(self.setup.roster))])
        paid = base.price @ base.aim if self.grid.balances else 0
        relaxed, most = self.positions[question.relaxation].price, self._tuning.furthest_start * self.scale.price
        base = replace(base, price=base.price.clip(relaxed - most, relaxed + most))
        if not proposing:
            self.positions.add(base)
            return Answer(np.array([base.solved.cost + paid, 0]))

        lessons = Lessons.none(coupling, held)
        if question.rebuff:
            outcome = self.positions[question.rebuff.outcome]
            lessons = outcome.memory.with_rows_of(coupling) if isinstance(outcome.memory, Lessons) else lessons
            others_rise = question.rebuff.rise - (outcome.solved.cost - base.solved.cost)
            lessons = self._proposer(base, lessons).learn(outcome, others_rise)
        room = (room - own).clip(0) / len(question.regions)
        proposer = self._proposer(base, lessons, np.abs(base.price - relaxed), room)
        start = self.kept.on if self.incumbent.schedule else self._mender.round_up(base.solved)
        start = np.where(np.isnan(held).any(axis=1, keepdims=True), start, held > 0.5)
        status, expected = proposer.propose(question.rules, start)
        new = not any(np.array_equal(status, other, equal_nan=True) for other in lessons.tried)
        self.positions.add(
            replace(self.with_status(base, status), memory=replace(lessons, tried=(*lessons.tried, status)))
        )
        return Answer(np.array([expected + paid, new]))

    def _proposer(
        self, at: Position, lessons: Lessons, premium: Floats | float = 0, room: Floats | None = None
    ) -> Proposer:
        return Proposer(
            self.model, self.coupling, self.scale, self._tuning, self.search_seconds, at, lessons, premium, room
        )
