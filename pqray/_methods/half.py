"""What every method's region half can do: answer a cut, add rows, settle a schedule, and bound the pooled optimum."""

import math
import secrets
from dataclasses import replace
from functools import cached_property

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
from pqray._dialogue import Bound, RegionSetup
from pqray._methods import questions
from pqray._methods.dispatch.sifting import relaxation_of
from pqray._methods.dispatch.subproblem import Subproblem
from pqray._methods.joint_grid import JointGrid
from pqray._methods.positions import Position, Positions
from pqray._methods.pricer import Pricer
from pqray._methods.scale import SIZES, Scale, own_sizes
from pqray._methods.settling import Settler
from pqray._model.model import Model
from pqray._model.network.border import Border
from pqray._model.network.coupling import Coupling
from pqray._model.solvers.base import Search, SolverSetup
from pqray._questions import Answer, DiscordError, Question, RefusedError, require
from pqray._talk import Broadcast, Talking

# With privacy on, the first price that the coordinator names is off the typical one by up to this share.
_FIRST_PRICE_DOUBT = 0.25
# No search takes more than this share of the time that is left.
_SHARE_OF_TIME = 0.1
# No flow is aimed further beyond its limit than so many mean unit sizes, and no price is beyond so many times the sum
# of the regions' penalties.
_BEYOND_LIMIT, _DEAREST = 3.0, 3.0
# Half of what a secure sum can carry.
_LARGEST_ANSWER = 2.0**41
# A region whose typical cost comes within this factor of that has only its own unit of money to blame.
_ROOM_FOR_OWN_COST = 1e3


class Half:
    """A method adds its own questions to `work_out`."""

    grid: JointGrid
    positions: Positions
    relaxation: Subproblem
    _settler: Settler
    _first_factor: Floats

    def __init__(self, setup: RegionSetup) -> None:
        self.setup, self.region, self.incumbent = setup, setup.region, setup.incumbent
        solver = SolverSetup(setup.options.solver, setup.threads, setup.options.seed, setup.halt)
        self.model, self.scale = Model([setup.region], solver), Scale.of([self.region])
        self.candidate_bound = setup.incumbent.bound

    @property
    def coupling(self) -> Coupling:
        return self.grid.coupling

    @property
    def kept(self) -> Schedule:
        if self.incumbent.schedule is None:
            raise RefusedError("a question needs a schedule that was never kept")
        return self.incumbent.schedule

    @property
    def search_seconds(self) -> float:
        return _SHARE_OF_TIME * self.setup.seconds_left()

    def answer(self, question: Question) -> Talking[Answer]:
        """A sum would fail on what is out of range, and the region would be blamed for that."""
        first = isinstance(question, questions.Sizes | questions.AddRows)
        require(first or self.grid.has_first_rows, "a question is asked before the balances are added")
        answer = yield from self.work_out(question)
        if self.scale.price * np.abs(self.region.demand_mw).sum() * _ROOM_FOR_OWN_COST < _LARGEST_ANSWER:
            in_range = bool((np.abs(answer.numbers) <= _LARGEST_ANSWER).all())
            require(in_range, "the questions have driven a cost out of range")
        return answer

    def take_sum(self, question: Question, total: Floats) -> None:
        if isinstance(question, questions.Sizes):
            if total[SIZES:].tolist() != [self.grid.balances, self.grid.helps]:
                raise DiscordError("the balances were miscounted")
            self.scale = Scale.from_sums(total[:SIZES])
            self.model.fit(self.scale.reach_mw, self.scale.price)
            self.grid.couple(self.model, self.incumbent.flowgates)
            kept, coupling = self.incumbent.schedule, self.coupling
            self.relaxation = relaxation_of(self.model, coupling, self.scale)
            aim = np.zeros(len(coupling))
            if kept:
                aim = np.r_[coupling.imports(kept.tie_mw), (coupling.help_sign * kept.help_mw).ravel()]
            self.positions = Positions(coupling, Position(self.relaxation, aim, self._first_price))

    def work_out(self, question: Question) -> Talking[Answer]:
        match question:
            case questions.Sizes():
                self.grid = yield from JointGrid.join(self.model.layouts[0], self.setup)
                self._first_factor = yield from self._secret_factors()
                rows = np.array([self.grid.balances, self.grid.helps]) * (self.setup.position == 0)
                return Answer(np.r_[own_sizes(self.region), rows])
            case questions.Pin():
                self.positions.pinned = question.positions
            case questions.Evaluate():
                return self.evaluate(question)
            case questions.Screen():
                found = yield from self.grid.screen(self.positions[question.start].solved, question.margin_mw)
                return Answer(np.array([found], dtype=float))
            case questions.AddRows():
                yield from self.grid.add_rows(question.count)
            case questions.RaiseDemand():
                start = self.with_status(self.positions[question.start], self.kept.on.astype(float))
                self.positions.add(self._pricer(self.kept).with_more_demand(start))
            case questions.Forgive():
                start, pricer = self.positions[question.start], self._pricer(self.kept)
                position, penalised = yield from pricer.forgiving(start, self._first_price)
                self.positions.add(position)
                return Answer(np.array([penalised], dtype=float))
            case questions.Open():
                before = self._settler if question.again else None
                self._settler = Settler(self.model, self.grid, self.scale, self.positions[question.start])
                yield from self._settler.open(before)
            case questions.Settle():
                return Answer(np.array([(yield from self._settler.meet())], dtype=float))
            case questions.Cost():
                return Answer((yield from self._settler.cost()))
            case questions.KeepSchedule():
                require(self._settler.carried, "a schedule is to be kept that the grid is not known to carry")
                yield from self._keep(self._settler.schedule, self._settler.position)
            case questions.KeepPrices():
                yield from self._keep(self.kept, self.positions[question.start])
            case questions.LowerBound():
                price = yield from self.grid.agreed(self.positions[question.start].price)
                self.candidate_bound = Bound(self.coupling.tie_prices(price), self._share_of_bound(price, question))
                return Answer(np.array([self.candidate_bound.share]))
            case questions.KeepBound():
                self._replace_incumbent(self.incumbent.schedule, self.candidate_bound)
            case _:
                raise NotImplementedError(question.kind)
        return Answer()

    def with_status(self, position: Position, status: Floats) -> Position:
        if np.array_equal(status, position.subproblem.status, equal_nan=True) and not position.subproblem.forgiven:
            return position
        relaxed = np.isnan(status).all()
        subproblem = self.relaxation if relaxed else Subproblem(self.model, self.coupling, status, self.scale)
        return replace(position, subproblem=subproblem)

    def evaluate(self, question: questions.Evaluate) -> Answer:
        """Flows and prices are clipped to what honest runs keep to, alike in every region of a row.

        A region that lies can drive the steps anywhere. To refuse them would get an honest coordinator named.
        """
        start, step, names_prices = self.positions[question.start], question.point[self.grid.places], self.grid.balances
        aim, price, unmet = start.aim, start.price, start.unmet
        dearest = _DEAREST * (len(self.setup.roster) * self.scale.slack_price + self.scale.price)
        if names_prices:
            aim, price = start.reached if question.renew else aim, (price + step).clip(-dearest, dearest)
        else:
            if question.renew:  # Where the total is least, the two ends miss alike.
                price, unmet = (-start.solved.slopes).clip(-dearest, dearest), start.solved.miss
            aim = (aim + self._entering * step).clip(-self._farthest_mw, self._farthest_mw)
        solve = start.subproblem.solve if question.point.any() else start.subproblem.begin_cycle
        solution = solve(aim, price, question.penalty_factor)
        made = replace(start, aim=aim, price=price, solution=solution, unmet=unmet)
        self.positions.add(made)
        if not names_prices:
            return self._in_vector(solution.cost, solution.miss_penalty, self._entering * solution.slopes)
        demand = 0 if made.demand is None else np.pad(made.demand, (0, len(aim) - len(made.demand)))
        cost = solution.cost + float(price @ (aim - demand))
        return self._in_vector(cost, solution.miss_penalty, made.reached - demand)

    def _in_vector(self, cost: float, miss_penalty: float, slopes: Floats) -> Answer:
        vector = np.zeros((1, self.grid.size))
        vector[:, self.grid.places] = slopes
        return Answer(np.array([cost, miss_penalty]), vector)

    def _secret_factors(self) -> Talking[Floats]:
        """For each period's first price. A coordinator that knew those could add up its steps to the later ones."""
        periods = self.region.periods
        if not self.grid.balances:
            return np.ones(periods)
        random = secrets.SystemRandom()
        own = [[random.random() * self.setup.options.privacy for _ in range(periods)]]
        drawn = np.vstack((yield Broadcast(np.array(own)))).sum(axis=0)
        return np.asarray(1 + _FIRST_PRICE_DOUBT * (2 * ((drawn + 0.5) % 1) - 1))

    @property
    def _entering(self) -> Floats:
        """Under scheduled flows, whether a positive flow is an import in each row."""
        ties = np.repeat(self.region.ties.sign[self.coupling.ties], self.region.periods)
        return np.concatenate([ties, self.coupling.help_sign.ravel()])

    @cached_property
    def _farthest_mw(self) -> Floats:
        """Under scheduled flows, for each row. Help goes by all the ties that two neighbours have."""
        coupling, region = self.coupling, self.region
        limit_mw, widest = np.minimum(region.ties.limit_mw, self.scale.reach_mw), np.empty(len(coupling))
        widest[: coupling.energy_rows] = np.repeat(limit_mw[coupling.ties], region.periods)
        for rows, ties in zip(coupling.help_rows, region.common_ties, strict=False):
            widest[rows] = limit_mw @ ties
        return widest + _BEYOND_LIMIT * self.scale.mw

    @property
    def _first_price(self) -> Floats:
        coupling = self.coupling
        price = self.scale.price * self._first_factor[coupling.period]
        return np.where(np.arange(len(coupling)) < coupling.energy_rows, price, 0)

    def _pricer(self, schedule: Schedule) -> Pricer:
        return Pricer(self.model, self.grid, self.scale, schedule)

    def _share_of_bound(self, price: Floats, question: questions.LowerBound) -> float:
        """The least that the region could pay with its contributions free, at prices that all have agreed.

        What some regions pay in a row the others earn, so the shares add up to a bound on the pooled optimum.
        """
        if question.nodes:
            kept, mip = self.incumbent.schedule, self.model.mip()
            Border(mip, 1, self.coupling).free(price)
            search = Search(0, question.tolerance, self.search_seconds, question.nodes, thorough=True)
            share = mip.search(replace(search, start=self.model.status_columns(kept.on) if kept else None)).bound
            if share > -math.inf:
                return share
        return self.relaxation.least_cost(price)

    def _keep(self, schedule: Schedule, position: Position) -> Talking[None]:
        self._replace_incumbent((yield from self._pricer(schedule).priced(position)), self.incumbent.bound)

    def _replace_incumbent(self, schedule: Schedule | None, bound: Bound | None) -> None:
        serial, flowgates = self.incumbent.serial + 1, self.grid.own_flowgates.table
        self.incumbent = replace(self.incumbent, serial=serial, schedule=schedule, bound=bound, flowgates=flowgates)
