"""A network's generators: thermal units where they have a status, ramps or a steady range, and else renewables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.types import NO_STARTUPS
from pqray._importing.curves import SEGMENTS, convex_curve, offers_along
from pqray._importing.fleet import Fleet, Offer, UnitRow
from pqray._importing.notes import Notes
from pqray._importing.pypsa.components import Component, narrowed, rated
from pqray._importing.pypsa.modules import Modules, is_modular
from pqray._importing.pypsa.ramps import Ramps, read_ramps
from pqray._importing.tables import SAME_MW


class _Part(NamedTuple):
    """A generator as a thermal unit, or one of its `modules`. It is off wherever `low` is above `high`."""

    name: str
    low: Floats
    high: Floats
    must_run: Bools
    columns: dict[str, float]
    modules: int = 1


class Generators:
    def __init__(self, fleet: Fleet, period_h: float, notes: Notes) -> None:
        self._fleet, self._period_h, self._notes = fleet, period_h, notes
        self._modules = Modules(notes)

    def add(self, generators: Sequence[Component], drawn_mw: Floats) -> None:
        """`drawn_mw` is the most that loads and stores can take in each period."""
        ranges = [self._range(generator) for generator in generators]
        ample = np.max(drawn_mw + sum(np.abs(np.nan_to_num(low, neginf=0.0)) for low, _ in ranges))
        for generator, (low, high) in zip(generators, ranges, strict=True):
            if np.isinf([low, high]).any():
                self._notes.assumed(f"a generator with no limit has one of {np.ceil(ample):,.0f} MW", [generator.name])
                low, high = (np.where(np.isinf(end), np.copysign(np.ceil(ample), end), end) for end in (low, high))
            if generator.number("sign"):
                self._add(generator, low, high)
            else:
                generator.fault("sign", "it must not be zero")

    def _range(self, generator: Component) -> tuple[Floats, Floats]:
        """In MW into the grid, which `sign` converts to."""
        nominal, sign = generator.number("p_nom", np.inf, signed=False), generator.number("sign")
        low, high = generator.series("p_min_pu"), generator.series("p_max_pu")
        if points := generator.breakpoints("marginal_cost"):
            low, high = np.maximum(low, points[0][0]), np.minimum(high, points[0][-1])
        low, high = rated(nominal, low), rated(nominal, high)
        if not is_modular(generator):
            low, high = generator.at_set_point(low, high, may_rest=generator.static["committable"])
        return (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)

    def _add(self, generator: Component, low: Floats, high: Floats) -> None:
        name, committable, ramps = generator.name, generator.static["committable"], read_ramps(generator)
        if committable and np.any(low < 0):
            self._notes.left_out("the range below zero of committable generators", [name])
            low = np.maximum(low, 0.0)
        if committable:
            self._add_committable(generator, low, high, ramps)
            return
        ramped = min(ramps.up, ramps.down) < high.max() - low.min()
        steady = not (np.ptp(low) or np.ptp(high) or np.ptp(generator.series("marginal_cost")))
        if low.min() >= 0 and (ramped or steady):
            self._add_unit(generator, _Part(name, low, high, np.ones(len(low), bool), {"initial_h": 1.0}), ramps)
            return
        if ramped:
            self._notes.left_out("the ramp limits of generators whose minimum is negative", [name])
        low, high = _from_initial_power(generator, low, high, ramps)
        _check_reach(generator, low[0] <= high[0])
        if generator.breakpoints("marginal_cost") or generator.series("marginal_cost_quadratic").any():
            mw = np.clip(self._outputs(generator, low.min(), high.max())[:, None], low, high)
            offers = offers_along(name, mw, self._costs(generator, mw, generator.series("marginal_cost")), self._notes)
        else:
            offers = [Offer(low, high, generator.series("marginal_cost") / generator.number("sign"))]
        self._fleet.add_renewable(name, generator.bus(), *offers)

    def _add_committable(self, generator: Component, low: Floats, high: Floats, ramps: Ramps) -> None:
        name, least = generator.name, low[low <= high].min(initial=np.inf)
        (lowest_start, start), (lowest_stop, stop) = ramps.at_start, ramps.at_stop
        if max(lowest_start, lowest_stop) > least + SAME_MW:
            self._notes.left_out(
                "the higher minimum around a switch that PyPSA's ramp rules imply, where ramp_limit_start_up "
                "or ramp_limit_shut_down is more than a ramp above p_min_pu",
                [name],
            )
        if min(start, stop) < 0 and least <= 0:
            self._notes.left_out("that PyPSA's ramp rules bar a switch where the sign is negative", [name])
        keys = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
        up_h, down_h, on_h, off_h = (self._period_h * generator.number(key, signed=False) for key in keys)
        rested = -max(down_h, self._period_h)
        columns = {
            "initial_h": -off_h or on_h or rested,
            "startup_mw": max(start, 0.0),
            "shutdown_mw": max(stop, 0.0),
            "min_up_h": up_h,
            "min_down_h": down_h,
            "startup_cost": generator.steady("start_up_cost", signed=False),
            "shutdown_cost": generator.steady("shut_down_cost", signed=False),
        }
        must_run = (np.abs(generator.series("p_set", np.nan)) > SAME_MW) & (low <= high) & (not is_modular(generator))
        modules = self._modules.count(generator, ramps, len(low))
        for number in range(1, modules + 1):
            own = name if modules == 1 else f"{name}.{number}"
            self._add_unit(generator, _Part(own, low / modules, high / modules, must_run, columns, modules), ramps)
            columns = columns | {"initial_h": rested}  # PyPSA's status before the first snapshot is at most 1.

    def _add_unit(self, generator: Component, part: _Part, ramps: Ramps) -> None:
        name, low, high, must_run, columns, modules = part
        initial = _initial_mw(generator) if columns["initial_h"] > 0 else np.nan
        if low[low <= high].min(initial=np.inf) <= initial <= high[low <= high].max(initial=0):
            columns = columns | {"initial_mw": initial}
        elif not np.isnan(initial):  # A case's unit cannot have this output, so period 1 has what follows from it.
            low, high = _from_initial_power(generator, low, high, ramps)
            stops = ramps.at_stop[0] - SAME_MW <= initial <= ramps.at_stop[1] + SAME_MW
            must_run = np.r_[must_run[0] or not stops, must_run[1:]]
            _check_reach(generator, low[0] <= high[0] or not must_run[0])
        able = low <= high
        stand_by = generator.steady("stand_by_cost") if generator.static["committable"] else 0.0
        if not (np.any(able & (high > 0)) or stand_by or columns.get("shutdown_cost")):
            self._notes.left_out("generators that can make no power", [name])
            return
        least, most = (low[able].min(), high[able].max()) if able.any() else (0.0, 0.0)
        whole_mw = self._outputs(generator, modules * least, modules * most)
        cost = self._costs(generator, whole_mw, generator.steady("marginal_cost")) / modules
        curve = convex_curve(name, whole_mw / modules, cost + stand_by, self._notes)
        columns = columns | {"ramp_up_mw": ramps.up / self._period_h, "ramp_down_mw": ramps.down / self._period_h}
        by_period = np.where(able, np.where(must_run, 1.0, np.nan), 0.0), high.clip(0), np.where(able, low, 0.0)
        self._fleet.add_unit(UnitRow(name, generator.bus(), curve, columns, NO_STARTUPS, *by_period))

    def _outputs(self, generator: Component, low: float, high: float) -> Floats:
        """Where the cost curve has its points."""
        quadratic = generator.series("marginal_cost_quadratic").any()
        if quadratic:
            self._notes.changed(f"quadratic costs become {SEGMENTS} straight segments of equal width", [generator.name])
        points = generator.breakpoints("marginal_cost")
        bends = points[0] * generator.number("p_nom") * generator.number("sign") if points else np.zeros(0)
        return np.union1d(np.linspace(low, high, SEGMENTS + 1 if quadratic else 2), bends.clip(low, high))

    def _costs(self, generator: Component, mw: Floats, price: Floats | float) -> Floats:
        """A piecewise price holds up to its breakpoint, and the cost at the first breakpoint is zero."""
        output = mw / generator.number("sign")
        cost = price * output
        if points := generator.breakpoints("marginal_cost"):
            at = points[0] * generator.number("p_nom")
            curve = convex_curve(generator.name, at, np.cumsum(points[1] * np.diff(at, prepend=at[0])), self._notes)
            cost = np.interp(output, curve.mw, curve.cost)
        return np.asarray(cost + generator.steady("marginal_cost_quadratic", signed=False) * output**2)


def _initial_mw(generator: Component) -> float:
    return generator.number("sign") * generator.number("p_init", np.nan)


def _from_initial_power(generator: Component, low: Floats, high: Floats, ramps: Ramps) -> tuple[Floats, Floats]:
    """The range, with the first snapshot's cut to what the ramps reach."""
    before = np.r_[_initial_mw(generator), np.full(len(low) - 1, np.nan)]
    return narrowed(low, high, before - ramps.down, before + ramps.up)


def _check_reach(generator: Component, reached: bool) -> None:
    if not reached:
        generator.fault("p_init", "no output that the first snapshot allows is within a ramp of it")
