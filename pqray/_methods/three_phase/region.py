"""A region's half of `three-phase`: cuts from its relaxation, and costs from its MIP."""

import itertools
from dataclasses import replace
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import RegionSetup
from pqray._methods.local_problem import BorderCosts, LocalHalf, LocalOptimum, LocalProblem, commit
from pqray._methods.questions import Evaluate
from pqray._methods.three_phase.limits import own_normals
from pqray._methods.three_phase.questions import Centre, ChooseStatus, Count, Limits, RelaxedCut, Weigh, instalment
from pqray._questions import Answer, Question, require
from pqray._talk import Talking

# A region may miss a flow at this many times the typical price. Cuts stay valid, and their slopes stay near the size
# of prices, which the penalty for unserved energy would swamp. The price grows wherever a miss lasts, and ever
# sooner.
_FIRST_MISS_PRICE = 2.0
_MISS_PRICE_GROWTH = 3.0
_PATIENCE = 8
_MISSED_MW = 1e-3
# In the MIP a miss is this many times dearer, since the other end has whole units too, and may have none to spare.
_WHOLE_UNITS = 5


class ThreePhaseHalf(LocalHalf):
    """It keeps the slopes of every cut, in the order asked, so that the master's weights can become its prices."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._slopes: list[Floats] = []
        self._raises = np.zeros(self.aim.shape)
        self._missed_for = np.zeros(self.aim.shape)
        self._ties_before, self._instalments = 0, itertools.count()
        self._relaxed: LocalOptimum

    def work_out(self, question: Question) -> Talking[Answer]:
        match question:
            case Count():
                counts = np.zeros(len(self.setup.roster))
                counts[self.setup.position] = np.count_nonzero(self.sign > 0)
                return Answer(counts)
            case Limits():
                rows = instalment(self.setup.rows * self.region.periods, next(self._instalments))
                limit_mw = np.minimum(self.model.layouts[0].ceilings.tie_mw, self.scale.farthest_mw)
                return self._on_ties(
                    [], own_normals(self.region.ties, limit_mw, self.region.periods, self._ties_before, rows)
                )
            case Evaluate():
                return self._dispatch(question)
            case Centre():
                yield from self.take_up(self.positions[question.start])
                return self._on_ties([], self.aim.reshape(1, -1) / 2)
            case RelaxedCut():
                return self._cut(question.point[: self.aim.size].reshape(self.aim.shape))
            case ChooseStatus():
                return self._choose_status(question.gap)
            case Weigh():
                position = self.positions[question.start]
                price = -self.sign * np.tensordot(question.weights, self._slopes, axes=1)
                self.positions.add(position if self.grid.balances else replace(position, price=price.ravel()))
                return Answer()
        return (yield from super().work_out(question))

    def take_sum(self, question: Question, total: Floats) -> None:
        super().take_sum(question, total)
        if isinstance(question, Count):
            self._ties_before = round(total[: self.setup.position].sum())

    def _on_ties(self, numbers: list[float], slopes: Floats) -> Answer:
        """With nothing in the rows that were added."""
        return Answer(np.array(numbers), np.pad(slopes, ((0, 0), (0, len(self.coupling) - self._scheduled.sum()))))

    @property
    def _scheduled(self) -> Bools:
        """Which of a vector's rows for ties are coupling rows."""
        return np.repeat(np.isin(np.arange(len(self.sign)), self.coupling.ties), self.region.periods)

    def _dispatch(self, question: Evaluate) -> Answer:
        coupled = np.r_[self._scheduled, np.ones(len(question.point) - self.aim.size, dtype=bool)]
        answer, slopes = self.evaluate(replace(question, point=question.point[coupled])), np.zeros((1, len(coupled)))
        slopes[:, coupled] = answer.slopes
        return replace(answer, slopes=slopes)

    def _cut(self, flows: Floats) -> Answer:
        require(bool((np.abs(flows) <= 2 * self.scale.farthest_mw).all()), "the point is out of range")
        self.aim = flows
        self._relaxed = self._cut_problem.optimise(self._costs())
        self._slopes.append(self._relaxed.slopes)
        return self._on_ties([self._relaxed.cost], self._relaxed.slopes.reshape(1, -1))

    def _choose_status(self, gap: float) -> Answer:
        found = commit(self.model, self._costs(_WHOLE_UNITS), self._relaxed, self.on, gap, self.search_seconds)
        switched = self.on is None or not np.array_equal(self.on, found.status > 0.5)
        self.on = found.status > 0.5
        return Answer(np.array([found.cost, switched, self._raise_miss_prices(found.miss)]))

    @cached_property
    def _cut_problem(self) -> LocalProblem:
        return LocalProblem(self.model, self.model.relaxation(scheduled=True), steps=1)

    def _raise_miss_prices(self, miss: Floats) -> bool:
        before = self._miss_price()
        self._missed_for = np.where(np.abs(miss) > _MISSED_MW, self._missed_for + 1, 0)
        self._raises += self._missed_for * (1 + self._raises) >= _PATIENCE
        raised = self._miss_price() > before
        self._missed_for[raised] = 0
        return bool(raised.any())

    def _miss_price(self) -> Floats:
        """No miss is worth more than slack at both ends."""
        settings = self.region.settings
        most = 2 * settings.period_h * (settings.energy_penalty + settings.reserve_penalty)
        return np.minimum(_FIRST_MISS_PRICE * self.scale.price * _MISS_PRICE_GROWTH**self._raises, most)

    def _costs(self, factor: float = 1) -> BorderCosts:
        return BorderCosts(self.aim, np.zeros_like(self.aim), np.array([np.inf]), factor * self._miss_price())
