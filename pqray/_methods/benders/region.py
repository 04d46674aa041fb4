"""A region's half of the default method."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import RegionSetup
from pqray._methods.benders import questions
from pqray._methods.benders.intervals import losing_intervals
from pqray._methods.benders.proposer import Proposer
from pqray._methods.benders.questions import ProposalRules, Slot
from pqray._methods.dispatch.half import DispatchHalf
from pqray._methods.dispatch.subproblem import Evaluation, Subproblem
from pqray._questions import Answer, Question

# A perturbation about prices is drawn for every so many hours, and runs straight in between.
_PERTURBATION_HOURS = 4


@dataclass(frozen=True, eq=False)
class _Position:
    subproblem: Subproblem
    aim: Floats
    price: Floats
    penalty_factor: float
    evaluation: Evaluation


class BendersHalf(DispatchHalf):
    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._random = np.random.default_rng([setup.options.seed, setup.position])
        self._saved: dict[Slot, _Position] = {}
        self._proposer: Proposer
        self._tried: list[Bools] = []
        self._dropped: Counter[bytes] = Counter()
        self._cost_before = 0.0

    def work_out(self, question: Question, heard: Floats) -> Answer:
        if isinstance(question, questions.ToSome) and self.setup.position not in question.regions:
            return Answer(np.array([self._cost(), 0])) if isinstance(question, questions.Propose) else Answer()
        match question:
            case questions.Propose():
                return self._propose(question.rules)
            case questions.Mend():
                return self._mend(question)
            case questions.Relax():
                self.follow(self._relaxation)
            case questions.Drop():
                self._drop()
            case questions.TakeUpSchedule():
                assert self.incumbent.schedule is not None
                self.take_status(self.incumbent.schedule.on)
            case questions.Turn():
                self._begin_turn(question.perturbation)
            case questions.Learn():
                others_rise = question.rise - (self._cost() - self._cost_before)
                self._proposer.learn(self.aim, self.reached, self.price, others_rise)
            case questions.Save():
                self._save(question.slot)
            case questions.Recall():
                self._recall(question.slot)
            case _:
                return super().work_out(question, heard)
        return Answer()

    def _drop(self) -> None:
        """The interval that loses most goes, counting less for each time that it was tried."""
        kept = self.incumbent.schedule
        assert kept is not None
        if intervals := losing_intervals(self.region.units, kept, self.region.settings.period_h):
            _, interval = max(intervals, key=lambda each: each[0] / (1 + self._dropped[each[1].tobytes()]) ** 2)
            self._dropped[interval.tobytes()] += 1
            self.take_status(kept.on & ~interval)

    def _begin_turn(self, deviation: float) -> None:
        perturbation = deviation * self.scale.price * self.imports * self._smooth_noise()
        self._proposer = Proposer(self.model, self.scale, self.aim, self.price, perturbation)
        self._tried = [] if self.on is None else [self.on]
        self._cost_before = self._cost()

    def _propose(self, rules: ProposalRules) -> Answer:
        kept = self.incumbent.schedule
        start = self.on if self.on is not None or kept is None else kept.on
        on, expected = self._proposer.propose(rules, start)
        if new := not any(np.array_equal(on, other) for other in self._tried):
            self._tried.append(on)
        self.take_status(on)
        return Answer(np.array([expected, new]))

    def _mend(self, question: questions.Mend) -> Answer:
        assert self.on is not None
        before, relaxed = self.on, self._saved[Slot.RELAXED].price
        # The angles' latest prices show where a neighbour is short of relief.
        price, self.price = np.r_[relaxed[: self.ties], self.price[self.ties :]], relaxed
        slack_price = self.region.settings.period_h * self.region.settings.energy_penalty / self.scale.price
        proposer = Proposer(self.model, self.scale, self.settler.aim, price, 0 * price)
        on, _ = proposer.propose(ProposalRules(1, slack_price, question.tolerance, question.seconds), before)
        self.take_status(on)
        return Answer(np.array([float(not np.array_equal(on, before))]))

    def _save(self, slot: Slot) -> None:
        self._saved[slot] = _Position(self.subproblem, self.aim, self.price, self.penalty_factor, self.evaluations[-1])

    def _recall(self, slot: Slot) -> None:
        position = self._saved[slot]
        self.aim, self.price, self.penalty_factor = position.aim, position.price, position.penalty_factor
        self.evaluations.clear()
        self.evaluations.append(position.evaluation)
        self.follow(position.subproblem)

    @cached_property
    def _relaxation(self) -> Subproblem:
        return Subproblem(self.model, None, self.scale)

    def _cost(self) -> float:
        return self.subproblem.evaluate(self.aim, self.price, self.penalty_factor).cost

    def _smooth_noise(self) -> Floats:
        spacing = _PERTURBATION_HOURS / self.region.settings.period_h
        knots = np.arange(0, self.region.periods + spacing, spacing)
        return np.interp(np.arange(self.region.periods), knots, self._random.normal(size=len(knots)))
