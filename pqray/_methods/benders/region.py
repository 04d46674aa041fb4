"""A region's half of the default method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pqray._methods.benders.dispatch import E

from pqray._arrays import Floats
from pqray._dialogue import Answer, Question, RegionSetup
from pqray._methods.benders.follower import Follower, Response
from pqray._methods.benders.proposer import Proposer
from pqray._methods.half import Half


@dataclass(frozen=True, eq=False)
class _Position:
    follower: Follower
    flows: Floats
    price: Floats


class BendersHalf(Half):
    """Points are flows counted from where the run began. A question for some regions ends with a flag for each."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._origin = self.flows
        self._follower: Follower
        self._proposer: Proposer
        self._responses: list[Response] = []
        self._hardness: float | None = None
        self._saved: dict[int, _Position] = {}

    def on_relax(self, question: Question) -> Answer:
        first, end = map(int, question.numbers[:2])
        if not self._chosen(question, after=2):
            return Answer()
        if end - first >= self.region.periods:
            self._follow(self._relaxation)
        else:
            status = self._follower.status.copy()
            status[:, first:end] = np.nan
            self._follow(Follower(self.model, status, self.scale))
        return Answer()

    def on_resume(self, question: Question) -> Answer:
        """Go back to the units' status in the schedule that was kept before a restart."""
        assert self.standing.schedule is not None
        self._follow(Follower(self.model, self.standing.schedule.on.astype(float), self.scale))
        return Answer()

    def on_cut(self, question: Question) -> Answer:
        (hardness,) = question.numbers
        if hardness != self._hardness:
            self._hardness = hardness
            self._follower.start(self.price, hardness)
        return self._respond(question)

    def on_reprice(self, question: Question) -> Answer:
        """Take as border prices the slopes that the region had at this point, `age` answers ago."""
        hardness, age = question.numbers
        response = self._responses[-1 - int(age)]
        self._responses.clear()
        self._reached = self._origin + question.point - response.miss
        self.price = -response.slopes
        self._hardness = hardness
        self._follower.start(self.price, hardness)
        return self._respond(question)

    def on_propose(self, question: Question) -> Answer:
        """Choose the units' status. The answer is the cost expected, and whether anything changed."""
        again, hardness, tolerance, seconds = question.numbers[:4]
        if not self._chosen(question, after=4):
            return Answer(np.array([self._follower.respond(self.flows).cost, 0]))
        if not again:
            self._proposer = Proposer(self.model, self.scale, self.flows, self.price)
            self._proposer.fixed = self._follower.status if self.on is None else self._follower.status * np.nan
            self._base_cost = self._follower.respond(self.flows).cost
            self._tried = [] if self.on is None or not self.on.size else [self.on]
        kept = self.standing.schedule
        start = self.on if self.on is not None else kept.on if kept else None
        on, expected = self._proposer.propose(hardness, start, tolerance, seconds)
        new = not any(np.array_equal(on, other) for other in self._tried)
        if new:
            self._tried.append(on)
            self._follow(Follower(self.model, on.astype(float), self.scale))
        return Answer(np.array([expected, new]))

    def on_learn(self, question: Question) -> Answer:
        if self._chosen(question, after=1):
            response = self._responses[-1]
            rise = question.numbers[0] - (response.cost - self._base_cost)
            self._proposer.learn(self.flows, self._reached, -response.slopes if E("SL", 0) else self.price, rise)
        return Answer()

    def on_save(self, question: Question) -> Answer:
        for slot in question.numbers:
            self._saved[int(slot)] = _Position(self._follower, self.flows, self.price)
        return Answer()

    def on_recall(self, question: Question) -> Answer:
        position = self._saved[int(question.numbers[0])]
        self.flows, self.price = position.flows, position.price
        self._follow(position.follower)
        self._hardness = 1
        self._follower.start(self.price, 1)
        return Answer()

    @cached_property
    def _relaxation(self) -> Follower:
        return Follower(self.model, np.full(self.model.on.shape, np.nan), self.scale)

    def _chosen(self, question: Question, after: int = 0) -> bool:
        return bool(question.numbers[after + self.setup.position])

    def _follow(self, follower: Follower) -> None:
        self._follower, self.on, self._hardness = follower, follower.on, None

    def _respond(self, question: Question) -> Answer:
        assert question.point is not None
        self.flows = self._origin + question.point
        response = self._follower.respond(self.flows)
        self._responses.append(response)
        return Answer(np.array([response.cost, response.surcharge]), response.slopes[None])
