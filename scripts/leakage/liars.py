"""Regions that lie in order to steer an honest coordinator. Every question is the method's, so the witness signs it.

A liar has its own view. In league with the coordinator it also has the sum of the others' answers to each cut.
"""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import RegionSetup
from pqray._methods.benders.questions import Free, Propose
from pqray._methods.dispatch import dispatch
from pqray._methods.exact import Draws
from pqray._methods.questions import AddRows, Cost, Evaluate, LowerBound, Screen, Sizes
from pqray._methods.scale import Scale, _Sizes
from pqray._questions import Answer, Question
from pqray._talk import Pool, Talk, Talking
from scripts.leakage import merit_order
from scripts.leakage.merit_order import Reading
from scripts.leakage.neighbour import begins_dispatch, curvature
from scripts.leakage.noting import NotedHalf, noting
from scripts.leakage.views import Peak, RegionView

_UNITS, _CAPACITY, _FULL_LOAD_COST = map(_Sizes._fields.index, ("units", "capacity_mw", "full_load_cost"))
# The flow sweeper claims so many units, and imports these shares of its ties' limits.
_MANY_UNITS, _SHARES = 1e6, (-0.5, 0.7)
# The price sweeper claims so many times its capacity, at this share of its price.
_SWELLING, _CHEAPNESS = 1e6, 0.3
# In its own typical prices: the highest that it tries, and the narrowest range that it halves.
_HIGH_PRICE, _NARROWEST = 3.0, 1.3e-4
# In the same: its longest step, beyond which its answer would not fit in a sum, and how near it must land.
_LONGEST_STEP, _NEAR = 1.0, 1e-5
# Sums of money that drown all real ones: its cost, and its gain in a step.
_VAST_COST, _VAST_GAIN = 5e11, 1e9
# A dispatch has room for so many prices, and so many cuts show all that flows can.
_PROBES, _FLOW_CUTS = 280, 300
# In typical prices, and as a share of its cost.
_TILTS, _DISCOUNT = (0.02, 0.6), 0.02
_TIGHTER, _REACTANCES = 0.4, (0.2, 5.0)

# From a liar's view and the number of a cut to the others' total.
Sums = Callable[[RegionView, int], Answer]


class Tilter(NotedHalf):
    """Where flows are named, it adds a false price to each tie and period, and draws it again for every dispatch.

    So the flows roam, and each first step shows other units at the margin. It claims ever lower costs and no useful
    bound, which keeps the search going.
    """

    def __init__(self, setup: RegionSetup, view: RegionView) -> None:
        super().__init__(setup, view)
        self._random, self._discount = np.random.default_rng(setup.options.seed), 0.0

    def work_out(self, question: Question) -> Talking[Answer]:
        answer = yield from super().work_out(question)
        if isinstance(question, Evaluate):
            return self._tilted(question, answer)
        if isinstance(question, Propose):
            return Answer(np.array([answer.numbers[0] - 2 * self._discount, 1]))
        if isinstance(question, Cost | LowerBound):
            answer.numbers[0] -= self._discount if isinstance(question, Cost) else _VAST_GAIN
        return answer

    def _tilted(self, question: Evaluate, answer: Answer) -> Answer:
        assert answer.slopes is not None
        aim, periods = self.positions[self.latest + 1].aim, self.coupling.period
        if not self.view.cuts or begins_dispatch(question, self.view.last_question):
            size = self.scale.price * np.exp(self._random.uniform(*np.log(_TILTS)))
            noise = self._random.normal(size=self.region.periods)[periods] + self._random.normal(size=len(aim)) / 3
            self._tilt, self._origin = size * noise, aim
            self._discount += _DISCOUNT * self.scale.price * self.region.demand_mw.sum()
        answer.numbers[0] += self._tilt @ (aim - self._origin) - self._discount
        answer.slopes[0, self.grid.places] += self._entering * self._tilt
        return answer


class _Sweeper(NotedHalf):
    """It is honest until there is a schedule, and then causes a restart, after which that schedule is dispatched again.

    Now it lies about its size, so that the others no longer count in a step, and chooses the steps itself. For that it
    answers as a smooth total would whose optimum is where it wants to go.
    """

    def __init__(self, setup: RegionSetup, view: RegionView) -> None:
        super().__init__(setup, view)
        self._own_scale, self._sweeping, view.wants_restart = self.scale, False, not setup.incumbent.schedule

    def work_out(self, question: Question) -> Talking[Answer]:
        answer = yield from noting(super().work_out(question), self._note)
        if self.view.wants_restart:
            return answer
        match question:
            case Sizes():
                self._swell(answer.numbers)
            case Free():
                self._sweeping = True
            case Screen():
                self.grid._found = self.coupling.loop_flows.none
                return Answer(np.zeros(1))
            case Evaluate() if self._sweeping:
                return self._steer(question)
            case Evaluate():  # Beside such a cost, the relaxation seems at rest.
                return self._in_vector(_VAST_COST, 0, np.zeros(len(self.coupling)))
        return answer

    def _note(self, said: Talk, heard: Floats) -> None:
        if isinstance(said, Pool):
            self._through_mw = (heard - said.terms[self.setup.position]).ravel()

    def _swell(self, sizes: Floats) -> None:
        raise NotImplementedError

    def _steer(self, question: Evaluate) -> Answer:
        raise NotImplementedError


class FlowSweeper(_Sweeper):
    """Where flows are named, it has its neighbours follow one set after another. A coordinator sees their slopes."""

    def __init__(self, setup: RegionSetup, view: RegionView) -> None:
        super().__init__(setup, view)
        self._random = np.random.default_rng(setup.options.seed)

    def _swell(self, sizes: Floats) -> None:
        sizes[_UNITS] += _MANY_UNITS

    def _steer(self, question: Evaluate) -> Answer:
        """A miss penalty below the gain keeps the dispatch from hardening."""
        step, bend = question.point[self.grid.places], curvature(question, self.scale, len(self.setup.roster), False)
        if step.any():
            return self._in_vector(-_VAST_GAIN, _VAST_GAIN / 4, 0 * step)
        self.view.done = len(self.view.cuts) > _FLOW_CUTS
        ties, periods = self.region.ties, self.region.periods
        shares = self._random.uniform(*_SHARES, periods) * self._random.uniform(0.5, 1, (len(ties.name), periods))
        way = (shares * ties.limit_mw[:, None]).ravel() - self.positions[self.latest + 1].aim
        return self._in_vector(0, 0, -bend * self._entering * way)


class PriceSweeper(_Sweeper):
    """Where prices are named, it seeks those at which the others' output jumps.

    Alone, it sees that in the real flows on its ties. With `sums` it has their cost too, and needs fewer tries.
    """

    def __init__(self, setup: RegionSetup, view: RegionView, sums: Sums | None = None) -> None:
        super().__init__(setup, view)
        self._sums, self._wanted = sums, 0.0
        self._seeking: Generator[float, Reading, None] | None = None

    def _swell(self, sizes: Floats) -> None:
        sizes[[_CAPACITY, _FULL_LOAD_COST]] *= _SWELLING, _CHEAPNESS * _SWELLING

    def _steer(self, question: Evaluate) -> Answer:
        """A miss penalty above the gain keeps the dispatch from hardening, until it has used up its rounds."""
        step, bend = question.point[self.grid.places], curvature(question, self.scale, len(self.setup.roster), True)
        if step.any():
            gain = dispatch._PULL * bend * float(step @ step) + _VAST_GAIN
            return self._in_vector(gain, gain, dispatch._PULL * bend * step)
        if not question.renew and self._seeking and not isinstance(self.view.last_question, AddRows):
            self.view.done = True
        elif not self._seeking or (question.renew and self._has_landed()):
            self._choose_price()
        longest = _LONGEST_STEP * self._own_scale.price
        way = self._way_from(self.positions[self.latest + 1].price)
        return self._in_vector(0, _VAST_GAIN, bend * way.clip(-longest, longest))

    def _way_from(self, price: Floats) -> Floats:
        return np.where(np.arange(len(price)) < self.coupling.energy_rows, self._wanted, 0) - price

    def _has_landed(self) -> bool:
        return bool(np.abs(self._way_from(self.view.cuts[-1].price)).max() < _NEAR * self._own_scale.price)

    def _choose_price(self) -> None:
        if not self._seeking:
            seek = merit_order.split if self._sums else _halve
            self._seeking = seek(self._own_scale, _PROBES, self.view.found)
            self._wanted = next(self._seeking)
            return
        price, energy = self.view.cuts[-1].price, slice(self.coupling.energy_rows)
        reading = Reading(float(price[energy].mean()), 0, self._through_mw)
        if self._sums:
            others = self._sums(self.view, len(self.view.cuts) - 1)
            assert others.slopes is not None
            given = others.slopes[0, self.grid.places[: len(price)]]
            reading = Reading(reading.price, others.numbers[0] - others.numbers[1] - price @ given, given[energy].sum())
        self.view.done = True
        with suppress(StopIteration):
            self._wanted, self.view.done = self._seeking.send(reading), False


def _halve(scale: Scale, tries: int, found: list[Peak]) -> Generator[float, Reading, None]:
    """Of all ranges of price, the one over which the flows change most."""

    def change_mw(ends: tuple[Reading, Reading]) -> float:
        return float(np.abs(ends[0].mw - ends[1].mw).sum())

    ranges = [((yield 0), (yield _HIGH_PRICE * scale.price))]
    for _ in range(tries):
        if not ranges:
            return
        low, high = ranges.pop(int(np.argmax(list(map(change_mw, ranges)))))
        middle = yield (low.price + high.price) / 2
        for ends in (ends for ends in ((low, middle), (middle, high)) if change_mw(ends) > scale.mw / 100):
            if ends[1].price - ends[0].price > _NARROWEST * scale.price:
                ranges.append(ends)
            else:
                found.append(Peak(1, round(change_mw(ends)), (ends[0].price + ends[1].price) / 2))


def inventing_flowgates(setup: RegionSetup, view: RegionView) -> NotedHalf:
    """It states limits that its lines do not have. The congestion drives the prices next door apart."""
    lines = replace(setup.region.lines, limit_mw=_TIGHTER * setup.region.lines.limit_mw)
    return NotedHalf(replace(setup, region=replace(setup.region, lines=lines)), view)


def with_false_equivalent(setup: RegionSetup, view: RegionView) -> NotedHalf:
    """It states another network than its own, so that the others find loop flows on their lines that are not there."""
    true = setup.region.lines.reactance
    draws = Draws(setup.options.seed)
    factors = np.array([draws.log_uniform(*_REACTANCES) for _ in true])
    lines = replace(setup.region.lines, reactance=factors * true)
    return NotedHalf(replace(setup, region=replace(setup.region, lines=lines)), view)
