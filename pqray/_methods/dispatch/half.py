"""A region's half of a joint dispatch."""

from collections import deque

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import RegionSetup
from pqray._methods.dispatch.questions import EXTRA_DEMAND, MOST_STEPS, Evaluate, Hold, RaiseDemand, Reprice
from pqray._methods.dispatch.subproblem import Evaluation, Subproblem
from pqray._methods.half import Half
from pqray._methods.questions import Open
from pqray._questions import Answer, Question


class DispatchHalf(Half):
    """Points count from where the run began, or from the last `Hold`. `reached` is where the neighbours got to."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self.origin = self.reached = self.aim
        self.penalty_factor = 1.0
        self.evaluations: deque[Evaluation] = deque(maxlen=MOST_STEPS + 1)
        self.subproblem: Subproblem
        self._whole_relaxation: Subproblem | None = None

    def tell(self, question: Question) -> Floats:
        if isinstance(question, Open) and self.evaluations and self.evaluations[-1].aim is self.aim:
            return self.aim + self.evaluations[-1].miss  # Where both ends miss alike, they already agree.
        return self.aim if isinstance(question, Hold) else super().tell(question)

    def work_out(self, question: Question, heard: Floats) -> Answer:
        match question:
            case Reprice():
                return self._reprice(question)
            case Evaluate():
                return self._evaluate(question)
            case Hold():
                self.origin = (self.aim + heard) / 2
                assert self.on is not None
                self.follow(Subproblem(self.model, self.on.astype(float), self.scale))
                return Answer()
            case RaiseDemand():
                extra_mw, ties = EXTRA_DEMAND * self.scale.mw, self.region.ties
                has_room = np.zeros(self.aim.shape)
                has_room[: self.ties] = np.ptp(ties.range_mw(self.region.periods), axis=0) > 2 * extra_mw
                self.origin = self.origin - extra_mw * has_room * self.imports
                return Answer()
        return super().work_out(question, heard)

    @property
    def relaxation(self) -> Subproblem:
        if self._whole_relaxation is None:
            self._whole_relaxation = Subproblem(self.model, np.full(self.model.on.shape, np.nan), self.scale)
        return self._whole_relaxation

    def follow(self, subproblem: Subproblem) -> None:
        self.subproblem, self.on = subproblem, subproblem.on

    def _evaluate(self, question: Evaluate) -> Answer:
        self.aim, self.penalty_factor = self.origin + question.point, question.penalty_factor
        evaluation = self.subproblem.evaluate(self.aim, self.price, self.penalty_factor)
        self.evaluations.append(evaluation)
        return Answer(np.array([evaluation.cost, evaluation.miss_penalty]), evaluation.slopes[None])

    def _reprice(self, question: Reprice) -> Answer:
        evaluation = self.evaluations[-1 - question.age]
        self.evaluations.clear()
        self.price = -evaluation.slopes
        answer = self._evaluate(question)
        self.reached = self.aim - evaluation.miss  # where the sum is least, the two ends miss by opposite amounts
        return answer
