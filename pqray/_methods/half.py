"""What every method's region half can do: settle a schedule, keep it, and bound the pooled optimum."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.border_rows import border_rows
from pqray._case.schedule import Schedule
from pqray._dialogue import Bound, RegionSetup
from pqray._methods import questions
from pqray._methods.angle_basis import AngleTerms, agree_on_terms, own_reactances
from pqray._methods.bounding import Bounder
from pqray._methods.loop_flows import LoopFlows, mismatch_budget
from pqray._methods.ranges import Ranges
from pqray._methods.scale import SIZES, Scale, own_sizes
from pqray._methods.settling import Settler
from pqray._model.model import Model
from pqray._model.network.border import Border
from pqray._model.solvers.base import SolverSetup
from pqray._questions import Answer, AtPoint, Question, require

# Slack this small comes of flows that are not quite settled, and not of a real shortage.
_RESIDUAL_MW = 0.1


class Half:
    """A method adds its own questions to `tell` and `work_out`.

    It keeps `on`, `aim` and `price` at what it would settle or certify next. The last two have the border's `rows`:
    each tie's flow, and under physical flows the angles. `price` is what a MW more is thought to cost the other end.
    """

    def __init__(self, setup: RegionSetup) -> None:
        self.setup, self.region, self.incumbent = setup, setup.region, setup.incumbent
        self.rows, self.ties = border_rows(setup.region), len(setup.region.ties.name)
        solver = SolverSetup(setup.options.solver, setup.threads, setup.options.seed, setup.halt)
        self.model = Model([setup.region], solver)
        kept = setup.incumbent.schedule
        self.on: Bools | None = kept.on if kept else None
        self.price: Floats = np.zeros((len(self.rows.name), self.region.periods))
        self.aim: Floats = np.r_[kept.tie_mw, kept.angle_mw] if kept else self.price
        self.scale = Scale.of([self.region])
        self.settler: Settler
        self.bounder: Bounder
        self._terms: AngleTerms
        self._loop_flows: LoopFlows
        self._budget_mw: float
        self._schedule: Schedule
        self._bound: Bound

    @property
    def imports(self) -> Floats:
        """A column with 1 or -1 for each flow, by whether it enters the region, and 0 for each angle."""
        return np.where(np.arange(len(self.rows.name)) < self.ties, self.rows.sign, 0)[:, None]

    def tell(self, question: Question) -> Floats:
        match question:
            case questions.Sizes():
                reactances = own_reactances(self.region, self.model.layouts[0].angles, self.setup.rows)
                return np.vstack([np.zeros((self.ties, self.setup.rows)), reactances])
            case questions.Open():
                return self.aim
            case questions.Settle():
                return self.settler.offer()
            case questions.PowerFlowStep():
                return self._loop_flows.tell(question.weights)
            case questions.AimAtPowerFlow():
                return self._loop_flows.border
            case questions.AveragePrices():
                return self.price
            case questions.BalancePrices():
                return self.bounder.tell_excess()
        raise NotImplementedError(question.kind)

    def answer(self, question: Question, heard: Floats | None) -> Answer:
        ranges = Ranges(self.region, self.scale)
        if isinstance(question, AtPoint):
            ranges.check_point(question.point)
        answer = self.work_out(question, np.zeros(0) if heard is None else heard)
        ranges.check_outcome(self.price, answer)
        return answer

    def take_sum(self, question: Question, total: Floats) -> None:
        if isinstance(question, questions.Sizes):
            self.scale = Scale.from_sums(total[:SIZES])
            self.model.fit(self.scale.reach_mw, self.scale.price)
            self.bounder = Bounder(self.model, self.setup.position, self.scale.price)
            self._budget_mw = mismatch_budget(self.setup.regions, amplified=bool(round(total[SIZES])))

    def work_out(self, question: Question, heard: Floats) -> Answer:
        match question:
            case questions.Sizes():
                angles, told = self.model.layouts[0].angles, self.tell(question)
                self._terms = agree_on_terms(self.region, angles, told[self.ties :], heard[self.ties :])
                self.model.angle_basis = self._terms.basis
                return Answer(np.r_[own_sizes(self.region), angles.amplifies])
            case questions.Open():
                assert self.on is not None
                aim = (self.tell(question) + heard) / 2  # The same to the last bit at both ends.
                self.settler = Settler(self.model, self.on, aim, self.price, self.scale)
            case questions.Settle():
                return Answer(np.array([self.settler.meet(heard)], dtype=float))
            case questions.Cost():
                return self._cost_schedule(forced=question.forced)
            case questions.PowerFlowStep():
                products, found = self._loop_flows.hear(heard), self._loop_flows
                Ranges(self.region, self.scale).check_point(found.border)
                return Answer(np.r_[not found.solved(self._budget_mw), not found.within_leeway, products])
            case questions.AimAtPowerFlow():
                self.aim = (self._loop_flows.border + heard) / 2
            case questions.KeepSchedule():
                self._keep_schedule()
            case questions.KeepPrices():
                assert self.incumbent.schedule is not None
                self._keep_priced(self.incumbent.schedule, self.bounder.price)
            case questions.AveragePrices():
                self.bounder.price = (self.price - heard) / 2
            case questions.BalancePrices():
                self.bounder.take_excess(heard)
                return Answer(np.array([not self.bounder.balanced], dtype=float))
            case questions.LowerBound():
                return self._share_of_bound(question)
            case questions.KeepBound():
                self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, bound=self._bound)
            case _:
                raise NotImplementedError(question.kind)
        return Answer()

    def begin_power_flow(self, injection: Floats, aim: Floats) -> None:
        self._loop_flows = LoopFlows(self.model.layouts[0], self._terms, injection, aim)

    def _cost_schedule(self, *, forced: bool) -> Answer:
        settled = self.settler.schedule(forced=forced)
        self._schedule = schedule = settled.schedule
        self.begin_power_flow(settled.injection, self.settler.aim)
        slack = schedule.unserved_mw + schedule.surplus_mw
        return Answer(np.array([schedule.cost, np.count_nonzero((slack > 0) & (slack < _RESIDUAL_MW)), settled.owed]))

    def _keep_schedule(self) -> None:
        carried = self._loop_flows.solved(self._budget_mw) and self._loop_flows.within_leeway
        require(carried, "a schedule is to be kept that the grid is not known to carry")
        self._keep_priced(self._schedule, self.settler.price)

    def _keep_priced(self, schedule: Schedule, border_price: Floats) -> None:
        """With a fixed border, bus prices can be anything. With it free at the agreed prices, they are joint ones."""
        dispatch = self.model.dispatch(schedule.on)
        Border.free(dispatch).charge(border_price, np.zeros(1))
        schedule = replace(schedule, price=dispatch.prices(dispatch.optimise())[0])
        self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, schedule=schedule)

    def _share_of_bound(self, question: questions.LowerBound) -> Answer:
        kept = self.incumbent.schedule
        share = self.bounder.share(question.seconds, question.tolerance, kept.on if kept else None)
        self._bound = Bound(self.rows.sign[:, None] * self.bounder.price, share)
        return Answer(np.array([share]))
