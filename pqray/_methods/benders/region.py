"""A region's half of the default method."""

from collections import Counter, deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import RegionSetup
from pqray._methods.benders import questions
from pqray._methods.benders.intervals import losing_intervals
from pqray._methods.benders.proposer import Proposer
from pqray._methods.benders.questions import MOST_STEPS, ProposalRules, Slot
from pqray._methods.benders.subproblem import Evaluation, Subproblem
from pqray._methods.half import Half
from pqray._questions import Answer, Question

# A perturbation about prices is drawn for every so many periods, and runs straight in between.
_PERTURBATION_PERIODS = 4


@dataclass(frozen=True, eq=False)
class _Position:
    subproblem: Subproblem
    flows: Floats
    price: Floats
    penalty_factor: float
    evaluation: Evaluation


class BendersHalf(Half):
    """Points are flows counted from where the run began."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._origin = self._reached = self.flows
        self._random = np.random.default_rng([setup.options.seed, setup.position])
        self._penalty_factor = 1.0
        self._evaluations: deque[Evaluation] = deque(maxlen=MOST_STEPS + 1)
        self._saved: dict[Slot, _Position] = {}
        self._subproblem: Subproblem
        self._proposer: Proposer
        self._tried: list[Bools] = []
        self._dropped: Counter[bytes] = Counter()
        self._cost_before = 0.0

    def work_out(self, question: Question, heard: Floats) -> Answer:
        if isinstance(question, questions.ToSome) and self.setup.position not in question.regions:
            return Answer(np.array([self._cost(), 0])) if isinstance(question, questions.Propose) else Answer()
        match question:
            case questions.Reprice():
                return self._reprice(question)
            case questions.Evaluate():
                return self._evaluate(question)
            case questions.Propose():
                return self._propose(question.rules)
            case questions.Mend():
                return self._mend(question)
            case questions.Relax():
                self._follow(self._relaxation)
            case questions.Drop():
                self._drop()
            case questions.Resume():
                assert self.incumbent.schedule is not None
                self._take_status(self.incumbent.schedule.on)
            case questions.Turn():
                self._begin_turn(question.perturbation)
            case questions.Learn():
                others_rise = question.rise - (self._cost() - self._cost_before)
                self._proposer.learn(self.flows, self._reached, self.price, others_rise)
            case questions.Save():
                self._save(question.slot)
            case questions.Recall():
                self._recall(question.slot)
            case _:
                return super().work_out(question, heard)
        return Answer()

    def _evaluate(self, question: questions.Evaluate) -> Answer:
        self.flows, self._penalty_factor = self._origin + question.point, question.penalty_factor
        evaluation = self._subproblem.evaluate(self.flows, self.price, self._penalty_factor)
        self._evaluations.append(evaluation)
        return Answer(np.array([evaluation.cost, evaluation.miss_penalty]), evaluation.slopes[None])

    def _reprice(self, question: questions.Reprice) -> Answer:
        evaluation = self._evaluations[-1 - question.age]
        self._evaluations.clear()
        self.price = -evaluation.slopes
        answer = self._evaluate(question)
        self._reached = self.flows - evaluation.miss  # where the sum is least, the two ends miss by opposite amounts
        return answer

    def _drop(self) -> None:
        """The interval that loses most goes, counting less for each time that it was tried."""
        kept = self.incumbent.schedule
        assert kept is not None
        if intervals := losing_intervals(self.region.units, kept):
            _, interval = max(intervals, key=lambda each: each[0] / (1 + self._dropped[each[1].tobytes()]) ** 2)
            self._dropped[interval.tobytes()] += 1
            self._take_status(kept.on & ~interval)

    def _begin_turn(self, deviation: float) -> None:
        perturbation = deviation * self.scale.price * self.region.ties.sign[:, None] * self._smooth_noise()
        self._proposer = Proposer(self.model, self.scale, self.flows, self.price, perturbation)
        self._tried = [] if self.on is None else [self.on]
        self._cost_before = self._cost()

    def _propose(self, rules: ProposalRules) -> Answer:
        kept = self.incumbent.schedule
        start = self.on if self.on is not None or kept is None else kept.on
        on, expected = self._proposer.propose(rules, start)
        if new := not any(np.array_equal(on, other) for other in self._tried):
            self._tried.append(on)
        self._take_status(on)
        return Answer(np.array([expected, new]))

    def _mend(self, question: questions.Mend) -> Answer:
        assert self.on is not None
        before, self.price = self.on, self._saved[Slot.RELAXED].price
        slack_price = self.region.settings.energy_penalty / self.scale.price
        proposer = Proposer(self.model, self.scale, self.settler.flows, self.price, 0 * self.price)
        on, _ = proposer.propose(ProposalRules(0, slack_price, question.tolerance, question.seconds), before)
        self._take_status(on)
        return Answer(np.array([float(not np.array_equal(on, before))]))

    def _save(self, slot: Slot) -> None:
        self._saved[slot] = _Position(
            self._subproblem, self.flows, self.price, self._penalty_factor, self._evaluations[-1]
        )

    def _recall(self, slot: Slot) -> None:
        position = self._saved[slot]
        self.flows, self.price, self._penalty_factor = position.flows, position.price, position.penalty_factor
        self._evaluations.clear()
        self._evaluations.append(position.evaluation)
        self._follow(position.subproblem)

    @cached_property
    def _relaxation(self) -> Subproblem:
        return Subproblem(self.model, None, self.scale)

    def _take_status(self, on: Bools) -> None:
        if self.on is None or not np.array_equal(on, self.on):
            self._follow(Subproblem(self.model, on, self.scale))

    def _follow(self, subproblem: Subproblem) -> None:
        self._subproblem, self.on = subproblem, subproblem.on

    def _cost(self) -> float:
        return self._subproblem.evaluate(self.flows, self.price, self._penalty_factor).cost

    def _smooth_noise(self) -> Floats:
        knots = np.arange(0, self.region.periods + _PERTURBATION_PERIODS, _PERTURBATION_PERIODS)
        return np.interp(np.arange(self.region.periods), knots, self._random.normal(size=len(knots)))
