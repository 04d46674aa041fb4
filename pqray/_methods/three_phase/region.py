"""A region's half of `three-phase`: cuts from its relaxation, and costs from its MIP."""

import itertools
from functools import cached_property

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import RegionSetup
from pqray._methods.dispatch.half import DispatchHalf
from pqray._methods.local_problem import BorderCosts, LocalOptimum, LocalProblem, commit
from pqray._methods.ranges import FARTHEST_POINT
from pqray._methods.three_phase.limits import own_normals
from pqray._methods.three_phase.questions import ChooseStatus, Count, Limits, RelaxAll, RelaxedCut, Weigh, instalment
from pqray._questions import Answer, Question

# A region may miss a flow at this many times the typical price. Cuts stay valid, and their slopes stay near the size
# of prices, which the penalty for unserved energy would swamp. The price grows wherever a miss lasts, and ever
# sooner.
_FIRST_MISS_PRICE = 2.0
_MISS_PRICE_GROWTH = 3.0
_PATIENCE = 8
_MISSED_MW = 1e-3
# In the MIP a miss is this many times dearer, since the other end has whole units too, and may have none to spare.
_WHOLE_UNITS = 5


class ThreePhaseHalf(DispatchHalf):
    """It keeps the slopes of every cut, in the order asked, so that the master's weights can become its prices."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._slopes: list[Floats] = []
        self._raises = np.zeros(self.aim.shape)
        self._missed_for = np.zeros(self.aim.shape)
        self._ties_before, self._instalments = 0, itertools.count()
        self._relaxed: LocalOptimum
        self._joint_price = self.price  # The joint relaxation's, from which each dispatch starts.

    def work_out(self, question: Question, heard: Floats) -> Answer:
        match question:
            case Count():
                counts = np.zeros(self.setup.regions)
                counts[self.setup.position] = np.count_nonzero(self.rows.sign > 0)
                return Answer(counts)
            case Limits():
                rows = instalment(self.setup.rows * self.region.periods, next(self._instalments))
                normals = own_normals(self.rows, self._limits(), self.region.periods, self._ties_before, rows)
                return Answer(slopes=normals)
            case RelaxedCut():
                return self._cut(question.point)
            case ChooseStatus():
                return self._choose_status(question.gap, question.seconds)
            case RelaxAll():
                self.origin = np.zeros_like(self.aim)
                self.follow(self.relaxation)
            case Weigh():
                self.price = -np.tensordot(question.weights, self._slopes, axes=1)
            case _:
                return super().work_out(question, heard)
        return Answer()

    def take_sum(self, question: Question, total: Floats) -> None:
        super().take_sum(question, total)
        if isinstance(question, Count):
            self._ties_before = round(total[: self.setup.position].sum())

    def _limits(self) -> Floats:
        """An angle has no limit, and the master gives it twice its tie's."""
        (layout,) = self.model.layouts
        limits = np.r_[layout.ceilings.tie_mw, 2 * layout.ceilings.tie_mw[layout.angles.ties]]
        return np.asarray(np.minimum(limits, FARTHEST_POINT * self.scale.mw))

    def _cut(self, flows: Floats) -> Answer:
        self.aim = flows
        if not self._slopes:
            self._joint_price = self.price
        self._relaxed = self._cut_problem.optimise(self._costs())
        self._slopes.append(self._relaxed.slopes)
        return Answer(np.array([self._relaxed.cost]), self._relaxed.slopes[None])

    def _choose_status(self, gap: float, seconds: float) -> Answer:
        found = commit(self.model, self._costs(_WHOLE_UNITS), self._relaxed, self.on, gap, seconds)
        switched = self.on is None or not np.array_equal(self.on, found.status > 0.5)
        self.on, self.price = found.status > 0.5, self._joint_price
        return Answer(np.array([found.cost, switched, self._raise_miss_prices(found.miss)]))

    @cached_property
    def _cut_problem(self) -> LocalProblem:
        return LocalProblem(self.model, self.model.relaxation(), steps=1)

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
