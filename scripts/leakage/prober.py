"""A coordinator that probes. Every question is well formed and in order, so the regions answer them all.

It follows the method until there is a schedule. Then it undoes the map, which shows the schedule's flows, and takes
each region in turn as its `Target`.
"""

from contextlib import closing

import numpy as np

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.questions import Recall, Relax, Save, Slot, TakeUpSchedule
from pqray._methods.dispatch.questions import Evaluate
from pqray._methods.questions import KeepSchedule, Sizes
from pqray._methods.registry import METHODS
from pqray._methods.scale import Scale
from scripts.leakage.axes import FIRM, find_axes
from scripts.leakage.inference import distinct, peaks, unit_count
from scripts.leakage.target import PRICED, UNPRICED, Target
from scripts.leakage.views import CoordinatorGuess, CoordinatorView

STATUSES = 6
# A slot that the method leaves alone until it has a schedule.
_AT_FIRST = Slot.BASE
_honestly = METHODS["benders"].coordinate
# Readings that agree to this share of the typical price are the same number.
_SAME_READING = 1e-6
# A tie is full from this share of its limit.
_FULL = 0.999


class Prober:
    """It has each region propose so many `statuses`. `guess` is there once `coordinate` has run to its end."""

    def __init__(self, statuses: int = STATUSES) -> None:
        self._statuses = statuses
        self.guess: CoordinatorGuess | None = None
        self.honest_questions = 0

    def coordinate(self, setup: CoordinatorSetup) -> Asking[None]:
        view, random = (yield from _get_a_schedule(setup)), np.random.default_rng(setup.options.seed)
        scale, self.honest_questions = Scale.from_sums(view.sizes), len(view.rounds)
        yield Save(PRICED)
        yield Recall(_AT_FIRST)
        axes = yield from find_axes(setup.rows * setup.periods, scale, random)
        flows_mw = axes.rows @ view.kept_point
        yield TakeUpSchedule()
        yield Save(UNPRICED)

        agreed, own = np.full((2, 2, len(flows_mw)), np.nan)
        found = []
        for position in range(setup.regions):
            target = Target(position, setup.regions, axes, scale, random)
            yield from target.isolate()
            ends = np.array([target.exports > 0, target.exports < 0])
            agreed = np.where(ends, (yield from target.agreed_prices()), agreed)
            own = np.where(ends, (yield from target.own_prices(flows_mw)), own)
            readings = yield from target.sweep(self._statuses)
            found += peaks(readings, axes.ties, _SAME_READING * scale.price)

        # Unless a tie is full, its two ends have one price.
        prices = np.where(np.isnan(agreed), agreed[::-1], agreed)
        prices = np.where(
            np.isfinite(own) & ((np.abs(flows_mw) > _FULL * axes.limit_mw) | np.isnan(prices)), own, prices
        )
        unit_costs = distinct(sorted(found, reverse=True), _SAME_READING * scale.price, unit_count(view.sizes))
        self.guess = CoordinatorGuess(axes.rows, flows_mw, np.nan_to_num(prices, nan=scale.price), unit_costs)


def _get_a_schedule(setup: CoordinatorSetup) -> Asking[CoordinatorView]:
    """As the method does, but first have the regions save their border prices while these are still zero."""
    view = CoordinatorView(setup)
    with closing(_honestly(setup)) as honest:
        question = next(honest)
        while True:
            total = yield question
            view.rounds.append((question, total))
            if isinstance(question, KeepSchedule):
                return view
            asked, question = question, honest.send(total)
            if isinstance(asked, Sizes):
                yield Relax(tuple(range(setup.regions)))
                yield Evaluate(np.zeros(setup.rows * setup.periods), FIRM)
                yield Save(_AT_FIRST)
