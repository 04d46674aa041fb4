"""A region that follows the protocol, and studies what it saw afterwards.

The certificate tells it the price at the far end of each of its ties. A price that recurs is the cost of a marginal
unit, and one that is not its own is somebody else's.

Under scheduled flows it also hears its neighbours' prices for each bound and schedule, and its own slopes come to rest
at theirs. Under physical flows, each cut's prices and the flowgates' weights give it the price at the mid-point of
every tie in the grid. A price changes evenly along a line, so it also has those at the far ends of its own.

The first step of a dispatch is the total slopes times a number that all know. Less its own, that gives it the others'.
"""

from collections.abc import Sequence

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._methods.benders.questions import Mend
from pqray._methods.questions import AddRows, Evaluate, KeepPrices, KeepSchedule, LowerBound
from pqray._methods.scale import Scale
from pqray._questions import Answer, Question
from scripts.leakage.inference import APART, distinct, energy_prices, peaks, typical_price, unit_count
from scripts.leakage.views import Peak, RegionGuess, RegionView

# As shares of the typical price: how closely a price recurs that it hears, that its own slopes come to rest at, and
# that is named in a cut. A named price counts only while the region's miss penalty in that row is below the last.
_SAME_HEARD, _SAME_SLOPE, _SAME_NAMED = 1e-6, 5e-5, 1.2e-5
_AT_REST = 2.5e-4
# A balance is closed within this many mean unit sizes.
_CLOSED = 0.03


def listen(view: RegionView, totals: Sequence[Answer] = ()) -> RegionGuess:
    """In league with the coordinator, it has the others' `totals` for its cuts."""
    region, price = view.region, typical_price(view.sizes)
    told = np.full((len(region.ties.name), region.periods), np.nan) if view.far_prices is None else view.far_prices
    far_ends = region.settings.period_h * told
    elsewhere, others = np.median(far_ends, axis=0), [_vector(each) for each in totals]
    if len(view.places):
        prices, at_rest = _named_prices(view, others)
        found = _in_named_prices(np.where(at_rest, prices, np.nan), far_ends, price)
        midpoints = prices[-1, : len(view.grid)]
    else:
        found = _in_heard_prices(
            view, far_ends, _steady(view, others, price) or list(first_steps(view).values())[1:], price
        )
        midpoints = np.tile(elsewhere, (len(view.grid), 1))
    return RegionGuess(far_ends, midpoints, elsewhere, foreign_costs(view, found))


def foreign_costs(view: RegionView, found: Sequence[Peak]) -> Floats:
    """The surest that are not its own, and no more than there are other units."""
    region = view.region
    own = [region.settings.period_h * cost for costs in energy_prices(region) for cost in costs]
    return distinct(found, APART * Scale.of([region]).price, unit_count(view.sizes) - len(region.units.name), own)


def begins_dispatch(question: Evaluate, before: Question | None) -> bool:
    """The master then remembers no earlier cut."""
    return not (question.point.any() or question.renew or isinstance(before, AddRows | Mend))


def curvature(question: Evaluate, scale: Scale, regions: int, names_prices: bool) -> float:
    """What the master takes it to be."""
    stiffness = scale.stiffness * question.penalty_factor
    return regions / stiffness if names_prices else 2 * stiffness


def first_steps(view: RegionView) -> dict[int, Floats]:
    """The others' summed slopes in its own rows, by the number of each cut that begins a dispatch."""
    scale, names_prices, read = Scale.from_sums(view.sizes), bool(len(view.places)), {}
    for number, (first, second) in enumerate(zip(view.cuts, view.cuts[1:], strict=False)):
        fresh = not number or begins_dispatch(first.question, first.before)
        if fresh and second.before is first.question and second.question.point.any():
            total = curvature(first.question, scale, view.regions, names_prices) * second.question.point
            read[number] = (total if names_prices else -total) - _vector(first.answer)
    return read


def _steady(view: RegionView, others: Sequence[Floats], price: float) -> list[Floats]:
    """The slopes that a renewal leaves as they are. Any other is a step of the miss penalty, and no unit's cost."""
    rounds = zip(view.cuts[1:], others, others[1:], strict=False)
    return [
        np.where(np.abs(now - then) < _SAME_HEARD * price, now, np.nan)
        for cut, then, now in rounds
        if cut.question.renew
    ]


def _vector(answer: Answer) -> Floats:
    assert answer.slopes is not None
    return np.asarray(answer.slopes[0])


def _in_heard_prices(view: RegionView, far_ends: Floats, others: Sequence[Floats], price: float) -> list[Peak]:
    heard = [rows for question, rows in view.heard if isinstance(question, LowerBound | KeepSchedule | KeepPrices)]
    heard += [view.region.ties.sign[:, None] * each[: far_ends.size].reshape(far_ends.shape) for each in others]
    slopes = np.array([-cut.slopes[: far_ends.size].reshape(far_ends.shape) for cut in view.cuts])
    tie, heard = np.arange(len(far_ends))[:, None], [rows for rows in heard if rows.shape == far_ends.shape]
    readings = np.sort([*heard, far_ends], axis=0)
    readings[1:][np.diff(readings, axis=0) < _SAME_HEARD * price] = np.nan  # What merely lingers has not recurred.
    return peaks(readings, tie, _SAME_HEARD * price) + peaks(slopes, 0 * tie, _SAME_SLOPE * price)


def _in_named_prices(prices: Floats, far_ends: Floats, price: float) -> list[Peak]:
    """A price that recurs at one place is the surer, the more periods it does so in."""
    period, width = np.arange(far_ends.shape[1]), _SAME_NAMED * price
    found = sorted((peak for place in prices.swapaxes(0, 1) for peak in peaks(place, period, width)), reverse=True)
    return [peak for place in far_ends for peak in peaks(place, period, width)] + found


def _named_prices(view: RegionView, others: Sequence[Floats]) -> tuple[Floats, Bools]:
    """Cuts by places by periods: at all mid-points, and then at the far ends. And whether all was at rest.

    Alone, it knows that only of itself.
    """
    periods, grid, links = view.region.periods, view.grid, len(view.region.scheduled_ties)
    stated = [table for question, tables in view.heard if isinstance(question, AddRows) for table in tables or ()]
    table, energy_rows = np.vstack([np.zeros((0, 1 + len(grid))), *stated]), (links + len(grid.members)) * periods
    weights = np.c_[table[:, 1:], 2 * table[:, 1:][:, view.places] - view.own_weights]
    balance = (links + np.r_[grid.island, grid.island[view.places]])[:, None] * periods + np.arange(periods)
    named = np.array([np.pad(cut.price, (0, energy_rows + len(table) - len(cut.price))) for cut in view.cuts])
    by_period = table[:, :1] == np.arange(periods)
    congestion = np.einsum("cf,fp,ft->cpt", named[:, energy_rows:], weights, by_period, optimize=True)
    miss_penalty = np.array([np.abs(cut.slopes + cut.price)[balance] for cut in view.cuts])
    scale = Scale.from_sums(view.sizes)
    at_rest = miss_penalty < _AT_REST * scale.price
    for rest, cut, theirs in zip(at_rest, view.cuts, others, strict=False):
        rest &= np.abs(_vector(cut.answer) + theirs)[balance] < _CLOSED * scale.mw
    return named[:, balance] - congestion, at_rest
