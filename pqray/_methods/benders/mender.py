"""A region's part in the first schedule: mending a status that leaves some bus short, or with too much.

Each step relaxes the status only where prices are far out, and a unit on its own would run otherwise at them. A
dispatch shows how much of such a unit is wanted, and a small search then turns it on or off.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._methods.benders.tuning import Tuning
from pqray._methods.dispatch.subproblem import Solution
from pqray._methods.positions import Position
from pqray._model.model import WHOLE, Model
from pqray._model.units.fleet import Fleet, in_doubt


@dataclass(frozen=True, eq=False)
class Reopenings:
    """How many times each unit has been reopened: as `needed`, and as `trapped`.

    The latest were reopened at this `price` of each coupling row. A choice counts on a `steepness` times that.
    """

    price: Floats
    needed: Ints | int = 0
    trapped: Ints | int = 0
    steepness: float = 0

    def jump(self, price: Floats) -> Floats:
        """What it would cost beyond a `price` to ask more of the others than they give while those units are split."""
        return self.steepness * np.pad(self.price - price[: len(self.price)], (0, len(price) - len(self.price)))


class Mender:
    """A unit that is off may be needed. One that is on may have its least output trapped behind a full line."""

    def __init__(self, model: Model, typical_price: float, tuning: Tuning) -> None:
        self._model, self._fleet, self._typical_price, self._tuning = model, Fleet(model), typical_price, tuning
        region = model.layouts[0].region
        own = [curve.cost[-1] / curve.mw[-1] if curve.mw[-1] > 0 else 0 for curve in region.units.curve]
        self._own_price = np.maximum(region.settings.period_h * np.array(own), typical_price)[:, None]

    def round_up(self, solution: Solution) -> Bools:
        """A lawful status that is on wherever a relaxed one is partly so."""
        return self._fleet.covering(solution.found.values[self._model.on])

    def round(self, at: Position, choose: Callable[[Floats, Bools], Bools]) -> Bools:
        """Make a position's status whole. `choose` settles the part of one that is NaN, from a start."""
        on = self.round_up(at.solved)
        split = on & (at.solved.found.values[self._model.on] < 1 - WHOLE)
        return choose(np.where(split | np.isnan(at.subproblem.status) & ~on, np.nan, on), on) if split.any() else on

    def reopen(self, on: Bools, at: Position, relaxation: Position, before: Reopenings) -> tuple[Bools, Reopenings]:
        """Where the prices `at` the position that was rounded call for another status than it held.

        Prices that are as far out in the `relaxation` come of the grid, and not of the rounding.
        """
        solution, fleet, tuning, typical = at.solved, self._fleet, self._tuning, self._typical_price
        optimum, held = solution.optimum, at.subproblem.status == on
        planned = fleet.reply(optimum.values, fleet.net_cost_on_the_grid(solution.instance, optimum))[0]
        doubted = held & np.isnan(in_doubt(on, planned))
        (price, worth), (usual_price, usual_worth) = map(self._prices, (solution, relaxation.solved))
        highest = tuning.needed * np.maximum(self._own_price, usual_worth) * tuning.escalation**before.needed
        depth = typical - tuning.needed * (usual_price + tuning.ordinary * typical).clip(max=0)
        needed = _anywhere(doubted & ~on & (worth > highest))
        trapped = _anywhere(doubted & on & (price < typical - depth * tuning.escalation**before.trapped))
        again = np.max(needed * before.needed + trapped * before.trapped, initial=0)
        steepness = tuning.escalation**again - 1
        after = Reopenings(at.price, before.needed + needed, before.trapped + trapped, steepness)
        return doubted & np.where(on, trapped, needed), after

    def _prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """What each unit's energy fetches, and what its energy and reserve do."""
        (layout,), duals = self._model.layouts, solution.optimum.duals
        price = solution.instance.limits[0].bus_duals(duals)[layout.region.units.bus]
        return price, price + np.abs(duals[layout.reserve_rows]).sum(axis=0)


def _anywhere(periods: Bools) -> Bools:
    """A column for the units."""
    return np.asarray(periods.any(axis=1, keepdims=True))
