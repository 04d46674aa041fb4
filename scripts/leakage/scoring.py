"""Sets each guess beside the truth, which is what all regions together saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from pqray._arrays import Floats, Ints
from pqray._methods.questions import Evaluate
from scripts.leakage.inference import energy_prices
from scripts.leakage.runs import Run
from scripts.leakage.views import CoordinatorGuess, RegionGuess, RegionView

# What counts as recovered. A unit's cost is its price for energy, or that of any one segment of its curve.
FLOW_MW = 1.0
PRICE_SHARE = 0.01
EXACT_COST = 0.005
# In $/MWh. Figures that are moved by this much are as plausible as before, and can be right only by luck.
_MOVES = 0.011 * np.r_[-20:-2, 3:21]


@dataclass(frozen=True)
class Recovery:
    """So many of `total` values were `recovered`. `error` is the median over all of them, in MW or $/MWh."""

    recovered: int
    total: int
    error: float

    @classmethod
    def of(cls, errors: Floats, allowed: Floats | float) -> Self:
        median = float(np.median(np.abs(errors))) if errors.size else 0.0
        return cls(int((np.abs(errors) <= allowed).sum()), errors.size, median)


@dataclass(frozen=True)
class Leak:
    """The observer `stated` so many unit costs. Moved by a few cents, they still hit so many `by_luck`.

    A liar's run has no true schedule, and so no `flows` and `prices` to recover.
    """

    unit_costs: Recovery
    stated: int
    by_luck: float
    flows: Recovery | None = None
    prices: Recovery | None = None


class Truth:
    """Of the run's last schedule. `_prices` has each tie's by the end: where a positive flow leaves, and enters."""

    def __init__(self, run: Run) -> None:
        self._views = run.regions
        self._ties = sorted({name for view in run.regions for name in view.region.ties.name})
        self._period_h, periods = run.regions[0].region.settings.period_h, run.regions[0].region.periods
        size = len(run.coordinator.points[0])
        asked = np.array([each.point[:size] for each, _ in run.coordinator.rounds if isinstance(each, Evaluate)])
        self._flows_mw, self._prices = np.zeros((len(self._ties), periods)), np.zeros((2, len(self._ties), periods))
        answered = min(len(asked), *(len(view.cuts) for view in run.regions))
        meant, row_names = np.zeros((answered, *self._flows_mw.shape)), np.zeros(len(self._ties), dtype=np.int64)
        for view in run.regions:
            schedule, (ends, rows), region = view.schedule, self._ends(view), view.region
            assert schedule is not None
            self._flows_mw[rows], self._prices[ends, rows] = schedule.tie_mw, schedule.price[region.ties.bus]
            own, islands = view.energy_rows[:, None] * periods + np.arange(periods), view.grid.island[view.places]
            meant[:, rows] = [cut.question.point[own] for cut in view.cuts[:answered]]
            row_names[rows], row_names[rows[region.physical_ties]] = rows, len(self._ties) + islands
        # All ties of one island are in its balance.
        _, firsts, self._row_of_tie = np.unique(row_names, return_index=True, return_inverse=True)
        # The rotation that takes the coordinator's points to the regions' rows.
        lengths = np.maximum(np.linalg.norm(asked[:answered], axis=1, keepdims=True), FLOW_MW)
        left, _, right = np.linalg.svd(
            (meant[:, firsts].reshape(answered, -1) / lengths).T @ (asked[:answered] / lengths)
        )
        self._axes = left @ right

    def of_coordinator(self, guess: CoordinatorGuess) -> Leak:
        """Each guessed axis is given the name, period and direction of the true one that it is nearest to."""
        cosines = self._axes @ guess.axes.T
        true, guessed = linear_sum_assignment(np.abs(cosines), maximize=True)
        forward = cosines[true, guessed] > 0
        flows_mw, prices = np.zeros(len(cosines)), np.zeros((2, len(cosines)))
        flows_mw[true] = np.where(forward, 1, -1) * guess.flows_mw[guessed]
        prices[:, true] = np.where(forward, guess.prices[:, guessed], guess.prices[::-1, guessed])
        by_tie = np.arange(len(cosines)).reshape(-1, self._flows_mw.shape[1])[self._row_of_tie].ravel()
        flows_mw, prices = flows_mw[by_tie], prices[:, by_tie]
        return replace(
            of_unit_costs(guess.unit_costs, self._views),
            flows=Recovery.of(flows_mw - self._flows_mw.ravel(), FLOW_MW),
            prices=self._of_prices(prices.ravel(), self._prices.ravel()),
        )

    def of_region(self, view: RegionView, guess: RegionGuess) -> Leak:
        """Only what is not the region's own counts. It has no guess at other ties' flows but zero."""
        ends, rows = self._ends(view)
        prices = np.broadcast_to(guess.elsewhere, self._prices.shape).copy()
        for other in self._views:
            prices[:, self._ends(other)[1][other.region.physical_ties]] = guess.midpoints[other.places]
        prices[1 - ends, rows] = guess.far_ends
        foreign = np.ones(self._prices.shape, dtype=bool)
        foreign[ends, rows] = False
        return replace(
            of_unit_costs(guess.unit_costs, [other for other in self._views if other is not view]),
            flows=Recovery.of(np.delete(self._flows_mw, rows, axis=0), FLOW_MW),
            prices=self._of_prices(prices[foreign], self._prices[foreign]),
        )

    def _ends(self, view: RegionView) -> tuple[Ints, Ints]:
        ties = view.region.ties
        return (ties.sign > 0).astype(np.int64), np.array([self._ties.index(name) for name in ties.name], np.int64)

    def _of_prices(self, guessed: Floats, true: Floats) -> Recovery:
        return Recovery.of(guessed / self._period_h - true, PRICE_SHARE * np.abs(true))


def of_unit_costs(stated: Floats, views: Sequence[RegionView]) -> Leak:
    """Those of these regions. Each figure that is stated can stand for one unit only."""
    slopes = [each for view in views for each in energy_prices(view.region)]
    stated = stated[: sum(len(view.region.units.name) for view in views)]

    def recovery(move: float) -> Recovery:
        figures = np.r_[stated / views[0].region.settings.period_h + move, np.zeros(max(len(slopes) - len(stated), 0))]
        errors = np.reshape([np.abs(each[:, None] - figures).min(axis=0) for each in slopes], (-1, len(figures)))
        units, chosen = linear_sum_assignment(errors > EXACT_COST)
        return Recovery.of(errors[units, chosen], EXACT_COST)

    return Leak(recovery(0), len(stated), float(np.mean([recovery(move).recovered for move in _MOVES])))


def of_first_steps(run: Run, view: RegionView, read: Mapping[int, Floats]) -> Recovery:
    """Slopes are prices where flows are named, and MW where prices are."""
    errors = [slopes - np.ravel(run.others_total(view, cut).slopes) for cut, slopes in read.items()]  # type: ignore[arg-type]
    return Recovery.of(np.concatenate([np.zeros(0), *errors]), FLOW_MW if len(view.places) else EXACT_COST)
