"""What every method's region half can do: settle a schedule, keep it, and bound the pooled optimum."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._dialogue import Bound, RegionSetup
from pqray._methods.questions import Cost, KeepBound, KeepSchedule, LowerBound, Open, Settle, Sizes
from pqray._methods.ranges import Ranges
from pqray._methods.scale import Scale, own_sizes
from pqray._methods.settling import Settler
from pqray._model.border import Border
from pqray._model.model import Instance, Model
from pqray._model.solvers.base import Search, SolverSetup
from pqray._questions import Answer, AtPoint, Question

# Slack this small comes of flows that are not quite settled, and not of a real shortage.
_RESIDUAL_MW = 0.1


class Half:
    """A method adds its own questions to `tell` and `work_out`.

    It keeps `on`, `flows` and `price` at what it would settle or certify next. `price` is what a MW more on each tie
    is thought to cost the other end.
    """

    def __init__(self, setup: RegionSetup) -> None:
        self.setup, self.region, self.incumbent = setup, setup.region, setup.incumbent
        solver = SolverSetup(setup.options.solver, setup.threads, setup.options.seed, setup.halt)
        self.model = Model([setup.region], solver)
        kept = setup.incumbent.schedule
        self.on: Bools | None = kept.on if kept else None
        self.flows: Floats = kept.tie_mw if kept else np.zeros((len(self.region.ties.name), self.region.periods))
        self.price: Floats = np.zeros_like(self.flows)
        self.scale = Scale.from_sums(own_sizes(self.region))
        self.settler: Settler
        self._schedule: Schedule
        self._bound: Bound

    def tell(self, question: Question) -> Floats:
        match question:
            case Open():
                return self.flows
            case Settle():
                return self.settler.offer()
            case LowerBound():
                return self.price
        raise NotImplementedError(question.kind)

    def answer(self, question: Question, heard: Floats | None) -> Answer:
        ranges = Ranges(self.region, self.scale)
        if isinstance(question, AtPoint):
            ranges.check_point(question.point)
        answer = self.work_out(question, np.zeros(0) if heard is None else heard)
        ranges.check_outcome(self.price, answer)
        return answer

    def take_sum(self, question: Question, total: Floats) -> None:
        if isinstance(question, Sizes):
            self.scale = Scale.from_sums(total)

    def work_out(self, question: Question, heard: Floats) -> Answer:
        match question:
            case Sizes():
                return Answer(own_sizes(self.region))
            case Open():
                assert self.on is not None
                # The mean is the same to the last bit at both ends.
                self.settler = Settler(self.model, self.on, (self.flows + heard) / 2, self.price, self.scale)
            case Settle():
                return Answer(np.array([self.settler.meet(heard)]))
            case Cost():
                return self._cost_schedule()
            case KeepSchedule():
                self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, schedule=self._schedule)
            case LowerBound():
                return self._share_of_bound(question, (self.price - heard) / 2)
            case KeepBound():
                self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, bound=self._bound)
            case _:
                raise NotImplementedError(question.kind)
        return Answer()

    def _cost_schedule(self) -> Answer:
        self._schedule = self.settler.schedule()
        slack = self._schedule.unserved_mw + self._schedule.surplus_mw
        return Answer(np.array([self._schedule.cost, np.count_nonzero((slack > 0) & (slack < _RESIDUAL_MW))]))

    def _share_of_bound(self, question: LowerBound, price: Floats) -> Answer:
        share = -math.inf
        if question.seconds > 0:
            kept = self.incumbent.schedule
            start = self.model.status_columns(kept.on) if kept else None
            search = Search(tolerance=question.tolerance, seconds=question.seconds, thorough=True, start=start)
            mip = self.model.mip()
            self._free_ties(mip).charge(price, np.zeros(1))
            share = mip.search(search).bound
        if share == -math.inf:
            relaxation, border = self._free_relaxation
            border.charge(price, np.zeros(1))
            share = relaxation.optimise().objective
        self._bound = Bound(self.region.ties.sign[:, None] * price, share)
        return Answer(np.array([share]))

    @cached_property
    def _free_relaxation(self) -> tuple[Instance, Border]:
        relaxation = self.model.relaxation()
        return relaxation, self._free_ties(relaxation)

    def _free_ties(self, instance: Instance) -> Border:
        border = Border(instance.problem, self.model.layouts[0], steps=1)
        border.allow(np.array([np.inf]))
        return border
