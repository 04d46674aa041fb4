"""What every method's region half can do: settle a schedule, keep it, and bound the pooled optimum."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.border_rows import border_rows
from pqray._case.schedule import Schedule
from pqray._dialogue import Bound, RegionSetup
from pqray._methods import questions
from pqray._methods.angle_basis import agree_on_basis, own_reactances
from pqray._methods.bounding import Bounder
from pqray._methods.ranges import Ranges
from pqray._methods.scale import SIZES, Scale, own_sizes
from pqray._methods.settling import Settler, loop_flow_budget
from pqray._model.border import Border
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._questions import Answer, AtPoint, Question, RefusedError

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
        self._bounder: Bounder
        self._budget_mw: float
        self._schedule: Schedule | None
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
                return self.settler.offer(last_resort=question.last_resort)
            case questions.AveragePrices():
                return self.price
            case questions.BalancePrices():
                return self._bounder.tell_excess()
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
            self._bounder = Bounder(self.model, self.setup.position, self.scale.price)
            self._budget_mw = loop_flow_budget(self.setup.regions, amplified=bool(round(total[SIZES])))

    def work_out(self, question: Question, heard: Floats) -> Answer:
        match question:
            case questions.Sizes():
                angles, told = self.model.layouts[0].angles, self.tell(question)
                self.model.angle_basis = agree_on_basis(self.region, angles, told[self.ties :], heard[self.ties :])
                return Answer(np.r_[own_sizes(self.region), angles.amplifies])
            case questions.Open():
                assert self.on is not None
                aim = (self.tell(question) + heard) / 2  # The same to the last bit at both ends.
                self.settler = Settler(self.model, self.on, aim, self.price, self.scale, self._budget_mw)
            case questions.Settle():
                return Answer(np.array([self.settler.meet(heard)], dtype=float))
            case questions.Cost():
                return self._cost_schedule()
            case questions.KeepSchedule():
                self._keep_schedule()
            case questions.KeepPrices():
                assert self.incumbent.schedule is not None
                self._keep_priced(self.incumbent.schedule, self._bounder.price)
            case questions.AveragePrices():
                self._bounder.price = (self.price - heard) / 2
            case questions.BalancePrices():
                self._bounder.take_excess(heard)
                return Answer(np.array([not self._bounder.balanced], dtype=float))
            case questions.LowerBound():
                return self._share_of_bound(question)
            case questions.KeepBound():
                self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, bound=self._bound)
            case _:
                raise NotImplementedError(question.kind)
        return Answer()

    def _cost_schedule(self) -> Answer:
        self._schedule = schedule = self.settler.schedule()
        if schedule is None:
            return Answer(np.array([0.0, 0.0, 1.0]))
        slack = schedule.unserved_mw + schedule.surplus_mw
        return Answer(np.array([schedule.cost, np.count_nonzero((slack > 0) & (slack < _RESIDUAL_MW)), 0]))

    def _keep_schedule(self) -> None:
        if self._schedule is None:
            raise RefusedError("a schedule is to be kept that the grid could not carry")
        self._keep_priced(self._schedule, self.settler.price)

    def _keep_priced(self, schedule: Schedule, border_price: Floats) -> None:
        """With a fixed border, bus prices can be anything. With it free at the agreed prices, they are joint ones."""
        dispatch = self.model.dispatch(schedule.on)
        Border.free(dispatch).charge(border_price, np.zeros(1))
        schedule = replace(schedule, price=dispatch.prices(dispatch.optimise())[0])
        self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, schedule=schedule)

    def _share_of_bound(self, question: questions.LowerBound) -> Answer:
        kept = self.incumbent.schedule
        share = self._bounder.share(question.seconds, question.tolerance, kept.on if kept else None)
        self._bound = Bound(self.rows.sign[:, None] * self._bounder.price, share)
        return Answer(np.array([share]))
