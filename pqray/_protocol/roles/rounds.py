"""Which questions make a round, and how its answers are summed. Every party follows the same rules."""

from collections.abc import Sequence
from dataclasses import replace

from pqray._options import Options
from pqray._protocol.secure_sum.plan import SumPlan
from pqray._questions import AnswerShape, Order, Question, require


def rides(question: Question) -> bool:
    """A question with nothing to answer and nothing to wait for travels with the next one."""
    declared = type(question).answer_shape is Question.answer_shape
    return declared and question.answer == AnswerShape() and not is_decisive(question)


def is_decisive(question: Question) -> bool:
    return question.decisive or question.keeps or question.announced


class Rounds:
    """`shape` is that of the last round's answer, and the ties have `tie_width` coordinates on the wire."""

    def __init__(self, options: Options, order: Order) -> None:
        self.order, self.tie_width, self.shape = order, 0, AnswerShape()
        self._masked, self._proving = options.privacy, options.proofs == "all"
        self._plan = SumPlan(0)

    @property
    def width(self) -> int:
        """Of a vector on the wire."""
        return self.tie_width + self.order.added

    def admit(self, questions: Sequence[Question]) -> SumPlan:
        """Raises `RefusedError` if these cannot be the next round's. With none, the last sum is made again."""
        if not questions:
            require(self._plan.masked and not self._plan.proved, "only a sum without proofs is made again")
            self._proving = True
            self._plan = replace(self._plan, proved=True, vouched=True)
            return self._plan
        require(all(map(rides, questions[:-1])), "only a round's last question may have an answer")
        for question in questions:
            self.shape = self.order.admit(question)
        proved = self._masked and (self._proving or is_decisive(questions[-1]))
        vouched = proved or (self._masked and any(question.exchange for question in questions))
        self._plan = SumPlan(self.shape.numbers + self.shape.slopes * self.width, self._masked, proved, vouched)
        return self._plan
