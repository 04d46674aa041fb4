"""A region's part in giving a schedule its prices. `dispatch.pricing` has the coordinator's."""

from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import Schedule, net_injection
from pqray._methods.dispatch.subproblem import Subproblem
from pqray._methods.joint_grid import JointGrid
from pqray._methods.positions import Position
from pqray._methods.scale import Scale
from pqray._model.model import Model
from pqray._model.network.border import Border
from pqray._model.solution import with_prices, with_settlement
from pqray._model.units.costing import cost_by_kind
from pqray._talk import Exchange, Talking

# In mean unit sizes.
_EXTRA_DEMAND = 3e-4
# A price of more than so many typical ones may come of a penalty.
_ORDINARY = 5.0


@dataclass(frozen=True, eq=False)
class Pricer:
    model: Model
    grid: JointGrid
    scale: Scale
    schedule: Schedule

    def with_more_demand(self, start: Position) -> Position:
        coupling, region, extra_mw = self.grid.coupling, self.model.layouts[0].region, _EXTRA_DEMAND * self.scale.mw
        has_room = np.ptp(region.ties.range_mw(region.periods), axis=0) > 2 * extra_mw
        demand = -extra_mw * coupling.imports(region.ties.sign[:, None] * has_room).clip(max=1)
        demand = np.pad(demand, (0, coupling.help_rows.size))
        return replace(start, demand=demand) if self.grid.balances else replace(start, aim=start.aim + demand)

    def forgiving(self, start: Position, first_price: Floats) -> Talking[tuple[Position, bool]]:
        """The position of the settlement, and whether penalties were at work.

        Little pulls a price down from a penalty, since only the margin is to spare. From below it finds its level.
        What the schedule takes of the leeway is forgiven too, or there might be no dispatch at all.
        """
        coupling, schedule, region = self.grid.coupling, self.schedule, self.model.layouts[0].region
        excess, ordinary = np.zeros(len(coupling)), _ORDINARY * self.scale.price
        if self.grid.balances:
            flows = yield from coupling.loop_flows.flows(net_injection(region, schedule), schedule.tie_mw)
            excess[coupling.owned] = coupling.loop_flows.excess_mw(flows, coupling.own, schedule) / coupling.unit_mw
        subproblem = Subproblem(self.model, coupling, schedule.on.astype(float), self.scale, schedule)
        dear = np.abs(start.price) > ordinary
        position = replace(start, subproblem=subproblem, price=np.where(dear, first_price, start.price), demand=excess)
        fined = schedule.overload_mw.any() or cost_by_kind(region, schedule).penalties > ordinary
        return position, bool(dear.any() or fined)

    def priced(self, position: Position) -> Talking[Schedule]:
        """With fixed ties, bus prices can be anything. With the coupling free at agreed prices, they are joint ones."""
        coupling, schedule, region = self.grid.coupling, self.schedule, self.model.layouts[0].region
        price = yield from self.grid.agreed(position.with_rows_of(coupling).price)
        if position.subproblem.forgiven:
            bus_duals = position.solved.instance.limits[0].bus_duals(position.solved.optimum.duals)
            return with_settlement(region, schedule, bus_duals, price[coupling.help_rows])

        dispatch = self.model.dispatch(schedule.on)
        Border(dispatch, 1, coupling).free(price)
        optimum = dispatch.optimise()
        (shadow_price,), local = dispatch.shadow_prices(optimum), dispatch.flowgate_prices(optimum)
        priced = with_prices(region, schedule, dispatch.prices(optimum)[0], shadow_price, price[coupling.help_rows])
        if region.settings.flows == "physical":
            flows = yield from coupling.loop_flows.flows(net_injection(region, schedule), schedule.tie_mw)
            for own in [(coupling.own, price[coupling.owned] / coupling.unit_mw), *local]:
                priced = coupling.loop_flows.with_shadow_prices(priced, flows, *own)
        if self.grid.balances:
            ties = priced.shadow_price[len(region.lines.name) :]
            ties += yield Exchange(ties.copy())
        return priced
