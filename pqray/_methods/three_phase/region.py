"""A region's half of `three-phase`: cuts from its relaxation, and costs from its MIP."""

from functools import cached_property

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Answer, Question, RegionSetup
from pqray._methods.half import Half
from pqray._methods.local_problem import BorderCosts, LocalOptimum, LocalProblem, commit
from pqray._methods.three_phase.limits import own_normals

# A region may miss a flow at this many times the typical price. Cuts stay valid, and their slopes stay near the size
# of prices, which the penalty for unserved energy would swamp. The price grows wherever a miss lasts, and ever
# sooner.
_FIRST_MISS_PRICE = 2.0
_MISS_PRICE_GROWTH = 3.0
_PATIENCE = 8
_MISSED_MW = 1e-3
# A schedule is settled at the mean slopes of one iteration's cuts.
_RECENT_CUTS = 5


class ThreePhaseHalf(Half):
    """It keeps the slopes of every cut, in the order asked, so that the master's weights can become its prices."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._slopes: list[Floats] = []
        self._raises = np.zeros(self.flows.shape)
        self._missed_for = np.zeros(self.flows.shape)
        self._relaxed: LocalOptimum
        self._found: LocalOptimum

    def on_count(self, question: Question) -> Answer:
        counts = np.zeros(int(question.numbers[0]))
        counts[self.setup.position] = np.count_nonzero(self.region.ties.sign > 0)
        return Answer(counts)

    def on_limits(self, question: Question) -> Answer:
        first, end, *counts = map(int, question.numbers)
        return Answer(slopes=own_normals(self.region, sum(counts[: self.setup.position]), first, end))

    def on_cut(self, question: Question) -> Answer:
        assert question.point is not None
        self.flows = question.point
        self._relaxed = self._relaxation.optimise(self._costs())
        self._slopes.append(self._relaxed.slopes)
        return Answer(np.array([self._relaxed.cost]), self._relaxed.slopes[None])

    def on_commit(self, question: Question) -> Answer:
        """The MIP's cost at the flows of the last cut, whether a unit switched, and whether a miss got dearer."""
        gap, seconds = question.numbers
        found = self._found = commit(self.model, self._costs(), self._relaxed, self.on, gap, seconds)
        switched = self.on is None or not np.array_equal(self.on, found.status > 0.5)
        self.on, self.price = found.status > 0.5, -np.mean(self._slopes[-_RECENT_CUTS:], axis=0)
        return Answer(np.array([found.cost, switched, self._raise_miss_prices(found.miss)]))

    def on_stand(self, question: Question) -> Answer:
        """Take the prices at which the last MIP has no wish to move its flows."""
        self.price = -self._found.slopes
        return Answer()

    def on_weigh(self, question: Question) -> Answer:
        """The numbers are the dual weights of all cuts so far."""
        self.price = -np.tensordot(question.numbers, self._slopes, axes=1)
        return Answer()

    @cached_property
    def _relaxation(self) -> LocalProblem:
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
        most = 2 * (self.region.settings.energy_penalty + self.region.settings.reserve_penalty)
        return np.minimum(_FIRST_MISS_PRICE * self.scale.price * _MISS_PRICE_GROWTH**self._raises, most)

    def _costs(self) -> BorderCosts:
        return BorderCosts(self.flows, np.zeros_like(self.flows), np.array([np.inf]), self._miss_price())
