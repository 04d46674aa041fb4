"""A network's generators: thermal units where they have a status, ramps or a steady range, and else renewables."""

from collections.abc import Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Curve
from pqray._importing.curves import SEGMENTS, convex_curve, offers_along
from pqray._importing.fleet import Fleet, Offer, UnitRow
from pqray._importing.notes import Notes
from pqray._importing.pypsa.components import Component, rated
from pqray._importing.switching import initial_state
from pqray._importing.tables import SAME_MW

_RAMPS = ("ramp_limit_up", "ramp_limit_down")


class Generators:
    def __init__(self, fleet: Fleet, period_h: float, notes: Notes) -> None:
        self._fleet, self._period_h, self._notes = fleet, period_h, notes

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
        if generator.static["committable"]:
            generator.leave_out("p_set")
        else:
            fixed = generator.series("p_set", np.nan)
            low, high = (np.where(np.isnan(fixed), end, fixed) for end in (low, high))
            if np.any(crossed := low > high + SAME_MW):
                generator.fault("p_min_pu", f"it is above p_max_pu in snapshot {crossed.argmax() + 1}")
            low = np.minimum(low, high)
        return (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)

    def _add(self, generator: Component, low: Floats, high: Floats) -> None:
        generator.leave_out("e_sum_min", "e_sum_max", "maintainable")
        name, committable = generator.name, generator.static["committable"]
        if committable and np.any(low < 0):
            self._notes.left_out("the range below zero of committable generators", [name])
            low = np.maximum(low, 0.0)
        ramps = [generator.steady(key, np.min, np.inf, signed=False) for key in _RAMPS]
        ramped = min(ramps) * _nominal_mw(generator) < high.max() - low.min()
        steady = not (np.ptp(high) or np.ptp(generator.series("marginal_cost")))
        if committable or (low[0] >= 0 and not np.ptp(low) and (ramped or steady)):
            self._add_unit(generator, low, high, ramps)
            return
        if ramped:
            self._notes.left_out("the ramp limits of generators whose minimum varies or is negative", [name])
        if generator.breakpoints("marginal_cost") or generator.series("marginal_cost_quadratic").any():
            mw = np.clip(self._outputs(generator, low.min(), high.max())[:, None], low, high)
            offers = offers_along(name, mw, self._costs(generator, mw, generator.series("marginal_cost")), self._notes)
        else:
            offers = [Offer(low, high, generator.series("marginal_cost") / generator.number("sign"))]
        self._fleet.add_renewable(name, generator.bus(), *offers)

    def _add_unit(self, generator: Component, low: Floats, high: Floats, ramps: list[float]) -> None:
        name, committable = generator.name, generator.static["committable"]
        able = high >= low
        if not np.any(able & (high > 0)):
            self._notes.left_out("generators that can make no power", [name])
            return
        least = low[able & (high > 0)].min()
        if np.ptp(low[able]):
            self._notes.changed("a committable generator's minimum, which varies, is set to its lowest", [name])
        mw = self._outputs(generator, least, high[able].max())
        cost = self._costs(generator, mw, generator.steady("marginal_cost"))
        curve = convex_curve(name, mw, cost + (generator.steady("stand_by_cost") if committable else 0.0), self._notes)
        up, down = (ramp * _nominal_mw(generator) if ramp < np.inf else ramp for ramp in ramps)
        columns = {"ramp_up_mw": up / self._period_h, "ramp_down_mw": down / self._period_h}
        if committable:
            columns |= self._commitment(generator, curve, up, down)
        else:
            columns |= initial_state(name, curve, 1.0, _initial_mw(generator), self._notes)
        status = np.where(able, np.nan if committable else 1.0, 0.0)
        self._fleet.add_unit(UnitRow(name, generator.bus(), curve, columns, status=status, available_mw=high.clip(0)))

    def _commitment(self, generator: Component, curve: Curve, up: float, down: float) -> dict[str, float]:
        name, nominal = generator.name, _nominal_mw(generator)
        start, stop = (generator.number(f"ramp_limit_{key}", np.inf, signed=False) for key in ("start_up", "shut_down"))
        start, stop = (share * nominal if share < np.inf else share for share in (start, stop))
        # PyPSA's rows for one direction also bind a switch in the other, with p_nom for a limit that is not given.
        if max(min(start, nominal) - up, min(stop, nominal) - down) > curve.mw[0] + SAME_MW:
            self._notes.left_out(
                "the higher minimum around a switch that PyPSA's ramp rules imply, where ramp_limit_start_up "
                "or ramp_limit_shut_down is more than a ramp above p_min_pu",
                [name],
            )
        keys = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
        up_h, down_h, on_h, off_h = (self._period_h * generator.number(key, signed=False) for key in keys)
        hours = -off_h or on_h or -max(down_h, self._period_h)
        return {
            **initial_state(name, curve, hours, _initial_mw(generator) if hours > 0 else 0.0, self._notes),
            "startup_mw": start,
            "shutdown_mw": stop,
            "min_up_h": up_h,
            "min_down_h": down_h,
            "startup_cost": generator.steady("start_up_cost", signed=False),
            "shutdown_cost": generator.steady("shut_down_cost", signed=False),
        }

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


def _nominal_mw(generator: Component) -> float:
    return abs(generator.number("sign")) * generator.number("p_nom", np.inf)


def _initial_mw(generator: Component) -> float:
    return generator.number("sign") * generator.number("p_init", np.nan)
