"""A region's half of the default method."""

from collections import Counter
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import Answer, Question, RegionSetup
from pqray._methods.benders.intervals import losing_intervals
from pqray._methods.benders.proposal import ProposalRules
from pqray._methods.benders.proposer import Proposer
from pqray._methods.benders.subproblem import Evaluation, Subproblem
from pqray._methods.half import Half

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
    """Points are flows counted from where the run began. A question for some regions starts with a flag for each."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._origin = self._reached = self.flows
        self._random = np.random.default_rng([setup.options.seed, setup.position])
        self._penalty_factor = 1.0
        self._evaluations: list[Evaluation] = []
        self._saved: dict[int, _Position] = {}
        self._subproblem: Subproblem
        self._proposer: Proposer
        self._tried: list[Bools] = []
        self._dropped: Counter[bytes] = Counter()
        self._cost_before = 0.0

    def on_relax(self, question: Question) -> Answer:
        if self._chosen(question):
            self._follow(self._relaxation)
        return Answer()

    def on_drop(self, question: Question) -> Answer:
        """Take the best schedule without one losing interval: the worst, counting less for each time it was tried."""
        kept = self.incumbent.schedule
        assert kept is not None
        if self._chosen(question) and (intervals := losing_intervals(self.region.units, kept)):
            _, interval = max(intervals, key=lambda each: each[0] / (1 + self._dropped[each[1].tobytes()]) ** 2)
            self._dropped[interval.tobytes()] += 1
            self._follow(Subproblem(self.model, kept.on & ~interval, self.scale))
        return Answer()

    def on_resume(self, question: Question) -> Answer:
        """Go back to the schedule that was kept before a restart."""
        assert self.incumbent.schedule is not None
        self._follow(Subproblem(self.model, self.incumbent.schedule.on, self.scale))
        return Answer()

    def on_cut(self, question: Question) -> Answer:
        (self._penalty_factor,) = question.numbers
        return self._evaluate(question)

    def on_reprice(self, question: Question) -> Answer:
        """Take as border prices the slopes that the region had at this point, `age` answers ago."""
        self._penalty_factor, age = question.numbers
        evaluation = self._evaluations[-1 - int(age)]
        self._evaluations.clear()
        self.price = -evaluation.slopes
        answer = self._evaluate(question)
        self._reached = self.flows - evaluation.miss  # where the sum is least, the two ends miss by opposite amounts
        return answer

    def on_turn(self, question: Question) -> Answer:
        """Begin a turn of proposals, from the flows and prices as they are."""
        if self._chosen(question):
            perturbation = (
                question.numbers[-1] * self.scale.price * self.region.ties.sign[:, None] * self._smooth_noise()
            )
            self._proposer = Proposer(self.model, self.scale, self.flows, self.price, perturbation)
            self._tried = [] if self.on is None else [self.on]
            self._cost_before = self._cost()
        return Answer()

    def on_propose(self, question: Question) -> Answer:
        """Choose the units' status. The answer is the cost expected, and whether the status is new to this turn."""
        if not self._chosen(question):
            return Answer(np.array([self._cost(), 0]))
        kept = self.incumbent.schedule
        start = self.on if self.on is not None or kept is None else kept.on
        on, expected = self._proposer.propose(ProposalRules(*question.numbers[-len(fields(ProposalRules)) :]), start)
        new = not any(np.array_equal(on, other) for other in self._tried)
        if new:
            self._tried.append(on)
            self._follow(Subproblem(self.model, on, self.scale))
        return Answer(np.array([expected, new]))

    def on_mend(self, question: Question) -> Answer:
        """Choose the status again for exactly the flows as far as they were settled, and go back to earlier prices."""
        slot, tolerance, seconds = question.numbers
        assert self.on is not None
        self.price = self._saved[int(slot)].price
        exact = ProposalRules(0, self.region.settings.energy_penalty / self.scale.price, tolerance, seconds)
        on, _ = Proposer(self.model, self.scale, self.settler.flows, self.price, 0 * self.price).propose(exact, self.on)
        if new := not np.array_equal(on, self.on):
            self._follow(Subproblem(self.model, on, self.scale))
        return Answer(np.array([float(new)]))

    def on_learn(self, question: Question) -> Answer:
        """Take in how the last proposal fared, given how far the total has risen since the turn began."""
        if self._chosen(question):
            rise = question.numbers[-1] - (self._cost() - self._cost_before)
            self._proposer.learn(self.flows, self._reached, self.price, rise)
        return Answer()

    def on_save(self, question: Question) -> Answer:
        self._saved[int(question.numbers[0])] = _Position(
            self._subproblem, self.flows, self.price, self._penalty_factor, self._evaluations[-1]
        )
        return Answer()

    def on_recall(self, question: Question) -> Answer:
        position = self._saved[int(question.numbers[0])]
        self.flows, self.price, self._penalty_factor = position.flows, position.price, position.penalty_factor
        self._evaluations = [position.evaluation]
        self._follow(position.subproblem)
        return Answer()

    @cached_property
    def _relaxation(self) -> Subproblem:
        return Subproblem(self.model, None, self.scale)

    def _chosen(self, question: Question) -> bool:
        return bool(question.numbers[self.setup.position])

    def _follow(self, subproblem: Subproblem) -> None:
        self._subproblem, self.on = subproblem, subproblem.on

    def _cost(self) -> float:
        return self._subproblem.evaluate(self.flows, self.price, self._penalty_factor).cost

    def _evaluate(self, question: Question) -> Answer:
        assert question.point is not None
        self.flows = self._origin + question.point
        evaluation = self._subproblem.evaluate(self.flows, self.price, self._penalty_factor)
        self._evaluations.append(evaluation)
        return Answer(np.array([evaluation.cost, evaluation.miss_penalty]), evaluation.slopes[None])

    def _smooth_noise(self) -> Floats:
        knots = np.arange(0, self.region.periods + _PERTURBATION_PERIODS, _PERTURBATION_PERIODS)
        return np.interp(np.arange(self.region.periods), knots, self._random.normal(size=len(knots)))
