"""A coordinator that probes. Every question is well formed and in order, so without a witness all are answered.

It follows the method until there is a schedule. Where it names flows, it then undoes the map, which shows the
schedule's flows, and takes each region in turn as its `Target`. Where it names prices, it reads the merit order.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.questions import FIRST, Evaluate, KeepSchedule, Pin
from pqray._methods.registry import METHODS
from scripts.leakage.axes import find_axes
from scripts.leakage.inference import distinct, peaks, unit_count
from scripts.leakage.merit_order import read_merit_order
from scripts.leakage.probe import Probe
from scripts.leakage.target import Target
from scripts.leakage.views import CoordinatorGuess, CoordinatorView, Peak
from scripts.leakage.watcher import watch

STATUSES = 6
_honestly = METHODS["benders"].coordinate
# Readings that agree to this share of the typical price are the same number. Those of the merit order are rougher.
_SAME_READING, _SAME_MERIT = 1e-6, 1e-4
# A tie is full from this share of its limit.
_FULL = 0.999


class Prober:
    """It has each region propose so many `statuses`. `guess` is there once `coordinate` has run to its end.

    One that is `wary` of a witness asks nothing of its own before the schedule, so as to have that much to watch.
    """

    def __init__(self, statuses: int = STATUSES, *, wary: bool = False) -> None:
        self._statuses, self._wary = statuses, wary
        self.guess: CoordinatorGuess | None = None
        self.honest_questions = 0

    def coordinate(self, setup: CoordinatorSetup) -> Asking[None]:
        view = yield from _get_a_schedule(setup, hold_first=not self._wary)
        size = max(len(question.point) for question, _ in view.rounds if isinstance(question, Evaluate))
        self.honest_questions, probe = len(view.rounds), Probe(view, size)
        if self._wary:
            yield from probe.cut(view.kept, 2 * view.points[view.kept], 1)
        self.guess = yield from (self._name_prices if view.balances else self._name_flows)(probe)

    def _name_prices(self, probe: Probe) -> Asking[CoordinatorGuess]:
        """Of flows and prices it knows no more than it has watched."""
        watched, found = watch(probe.view), (yield from read_merit_order(probe, self._statuses // 3))
        return replace(watched, unit_costs=_surest(probe, found, _SAME_MERIT))

    def _name_flows(self, probe: Probe) -> Asking[CoordinatorGuess]:
        scale, kept = probe.scale, probe.view.kept
        yield from probe.pin()
        axes = yield from find_axes(probe)
        flows_mw = axes.rows @ probe.view.points[kept]

        agreed, own = np.full((2, 2, len(flows_mw)), np.nan)
        found = []
        for region in probe.everyone:
            target = Target(probe, axes, region)
            yield from target.isolate()
            ends = np.array([target.exports > 0, target.exports < 0])
            agreed = np.where(ends, (yield from target.agreed_prices(kept)), agreed)
            own = np.where(ends, (yield from target.own_prices(flows_mw)), own)
            readings = yield from target.sweep(self._statuses)
            found += peaks(readings, axes.ties, _SAME_READING * scale.price)

        # Unless a tie is full, its two ends have one price.
        prices = np.where(np.isnan(agreed), agreed[::-1], agreed)
        prices = np.where(
            np.isfinite(own) & ((np.abs(flows_mw) > _FULL * axes.limit_mw) | np.isnan(prices)), own, prices
        )
        prices = np.nan_to_num(prices, nan=scale.price)
        return CoordinatorGuess(axes.rows, flows_mw, prices, _surest(probe, found, _SAME_READING))


def _surest(probe: Probe, found: list[Peak], same: float) -> Floats:
    return distinct(sorted(found, reverse=True), same * probe.scale.price, unit_count(probe.view.sizes))


def _get_a_schedule(setup: CoordinatorSetup, *, hold_first: bool) -> Asking[CoordinatorView]:
    """As the method does, but for having the regions hold their first position, whose prices it knows."""
    view = CoordinatorView(setup)
    with closing(_honestly(setup)) as honest:
        question = next(honest)
        while True:
            if hold_first and isinstance(question, Evaluate) and len(view.points) == 1:
                yield Pin((FIRST,))
            if hold_first and isinstance(question, Pin):
                question = Pin(tuple(sorted({FIRST, *question.positions})))
            total = yield question
            view.note(question, total)
            asked, question = question, honest.send(total)
            if isinstance(asked, KeepSchedule):
                return view
