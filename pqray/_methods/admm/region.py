"""A region's half of ADMM. `flows` is the consensus, and `price` the region's multipliers."""

from enum import IntEnum

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Answer, Question, RegionSetup
from pqray._methods.admm.noise import factors
from pqray._methods.half import Half
from pqray._methods.local_problem import BorderCosts, LocalOptimum, LocalProblem, commit

# HiGHS has no quadratic MIPs, so the penalty is a staircase. It equals the quadratic at these misses, in mean unit
# sizes, and goes on straight after the last.
_KNOTS = np.r_[0, np.geomspace(5e-4, 4, 14)]
_MIP_GAP = 0.0005


class StatusMode(IntEnum):
    """What a round does with the units' status."""

    RELAXED = 0
    CHOSEN = 1
    HELD = 2


class AdmmHalf(Half):
    """A round is one exchange: each end solves and tells its flows, and both then make the same update."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._noise = setup.options.noise if setup.options.method == "noisy-admm" else 0.0
        self._relaxation = LocalProblem(self.model, self.model.relaxation(), len(_KNOTS) - 1)
        self._dispatch: LocalProblem | None = None
        self._switched = False
        self._outcome: LocalOptimum

    def on_scale(self, question: Question) -> Answer:
        """Until more is known, an import costs the typical price."""
        answer = super().on_scale(question)
        self.price = self.region.ties.sign[:, None] * np.full(self.flows.shape, self.scale.price)
        return answer

    def tell_step(self, question: Question) -> Floats:
        _, penalty, mode, seconds = question.numbers
        knots = self.scale.mw * _KNOTS
        widths, slopes = np.r_[np.diff(knots)[:-1], np.inf], penalty * (knots[:-1] + knots[1:]) / 2
        costs = BorderCosts(self.flows, self.price, widths, slopes[:, None, None])
        self._switched = False
        self._outcome = self._solve(costs, StatusMode(int(mode)), seconds)
        return self.flows + self._outcome.miss

    def on_step(self, question: Question, heard: Floats) -> Answer:
        """The region's cost, the squares of its miss and of the consensus's move, and whether a unit switched."""
        iteration, penalty = int(question.numbers[0]), question.numbers[1]
        ties, miss = self.region.ties, self._outcome.miss
        own = self.flows + miss
        consensus = (own + heard) / 2
        if self._noise:
            consensus *= factors(self._noise, self.setup.options.seed, iteration, ties.name, self.region.periods)
        consensus = np.clip(consensus, -ties.limit_mw[:, None], ties.limit_mw[:, None])
        cost = self._outcome.cost + (self.price * (self.flows - consensus)).sum()
        numbers = [cost, ((own - consensus) ** 2).sum(), ((consensus - self.flows) ** 2).sum(), self._switched]
        self.flows, self.price = consensus, self.price + penalty * (own - consensus)
        return Answer(np.array(numbers))

    def _solve(self, costs: BorderCosts, mode: StatusMode, seconds: float) -> LocalOptimum:
        if mode is StatusMode.HELD:
            assert self.on is not None
            self._dispatch = self._dispatch or LocalProblem(
                self.model, self.model.dispatch(self.on), len(costs.widths_mw)
            )
            return self._dispatch.optimise(costs)
        relaxed = self._relaxation.optimise(costs)
        if mode is StatusMode.RELAXED:
            return relaxed
        found = commit(self.model, costs, relaxed, self.on, _MIP_GAP, seconds)
        on = found.status > 0.5
        if self.on is None or not np.array_equal(on, self.on):
            self.on, self._dispatch, self._switched = on, None, True
        return found
