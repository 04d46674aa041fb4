"""A region's half of ADMM. `aim` is the consensus, and `price` the region's multipliers."""

import itertools
from functools import cached_property

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import RegionSetup
from pqray._methods.admm.noise import factors
from pqray._methods.admm.questions import StatusMode, Step
from pqray._methods.dispatch.half import DispatchHalf
from pqray._methods.local_problem import BorderCosts, LocalOptimum, LocalProblem, commit
from pqray._questions import Answer, Question

# HiGHS has no quadratic MIPs, so the penalty is a staircase. It equals the quadratic at these misses, in mean unit
# sizes, and goes on straight after the last.
_KNOTS = np.r_[0, np.geomspace(5e-4, 4, 14)]
_MIP_GAP = 0.0005


class AdmmHalf(DispatchHalf):
    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._noise = setup.options.noise if setup.options.method == "noisy-admm" else 0.0
        self._dispatch: LocalProblem | None = None
        self._switched = False
        self._iterations = itertools.count()
        self._outcome: LocalOptimum

    def take_sum(self, question: Question, total: Floats) -> None:
        """Until more is known, an import costs the typical price."""
        super().take_sum(question, total)
        self.price = self.imports * np.full(self.aim.shape, self.scale.price)

    def tell(self, question: Question) -> Floats:
        if not isinstance(question, Step):
            return super().tell(question)
        penalty = question.penalty * self.scale.stiffness
        knots = self.scale.mw * _KNOTS
        widths, slopes = np.r_[np.diff(knots)[:-1], np.inf], penalty * (knots[:-1] + knots[1:]) / 2
        costs = BorderCosts(self.aim, self.price, widths, slopes[:, None, None])
        self._switched = False
        self._outcome = self._solve(costs, question.mode, question.seconds)
        return self.aim + self._outcome.miss

    def work_out(self, question: Question, heard: Floats) -> Answer:
        if not isinstance(question, Step):
            return super().work_out(question, heard)
        iteration, penalty = next(self._iterations), question.penalty * self.scale.stiffness
        ties, miss = self.region.ties, self._outcome.miss
        own = self.aim + miss
        consensus = (own + heard) / 2
        if self._noise:
            consensus *= factors(self._noise, self.setup.options.seed, iteration, self.rows.name, self.region.periods)
        consensus[: self.ties] = np.clip(consensus[: self.ties], *ties.range_mw(self.region.periods))
        cost = self._outcome.cost + (self.price * (self.aim - consensus)).sum()
        numbers = [cost, ((own - consensus) ** 2).sum(), ((consensus - self.aim) ** 2).sum(), self._switched]
        self.aim, self.price = consensus, self.price + penalty * (own - consensus)
        return Answer(np.array(numbers))

    @cached_property
    def _relaxation(self) -> LocalProblem:
        return LocalProblem(self.model, self.model.relaxation(), len(_KNOTS) - 1)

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
