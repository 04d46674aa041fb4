"""A network's components one at a time, with their attributes checked and their series filled in."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.faults import Faults
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.names import name_fault
from pqray._importing.notes import Notes
from pqray._importing.pypsa.attributes import note_unread, piecewise_names
from pqray._importing.tables import SAME_MW

OTHER_CARRIER = -1


class Components:
    """One of a network's tables, by PyPSA's name for the list. `buses` gives each bus's row, or OTHER_CARRIER."""

    def __init__(self, network: Any, kind: str, buses: Mapping[str, int], faults: Faults, notes: Notes) -> None:
        self.kind, self.buses, self.faults, self.notes = kind, buses, faults, notes
        self.table, self.periods = network.components[kind], len(network.snapshots)
        self._series: dict[str, dict[str, Floats]] = {}

    def __iter__(self) -> Iterator["Component"]:
        """Those that take part. The others get a note or a fault, and so does any attribute that is not read."""
        items = list(self._taking_part())
        note_unread(self.table, [item.name for item in items], self.notes)
        return iter(items)

    def _taking_part(self) -> Iterator["Component"]:
        for name, static in self.table.static.to_dict("index").items():
            item = Component(self, str(name), static)
            ports = {key: bus for key, bus in static.items() if key.rstrip("0123456789") == "bus"}
            ports = {key: bus for key, bus in ports.items() if key in ("bus", "bus0", "bus1") or bus}
            if cause := name_fault(item.name.strip()):
                item.fault("name", cause)
            elif not static["active"]:
                self.notes.left_out(f"{self.kind} that are not active", [item.name])
            elif unknown := [key for key, bus in ports.items() if bus not in self.buses]:
                bus = str(ports[unknown[0]])
                item.fault(unknown[0], f"there is no bus {bus!r:.60}{self.faults.suggestion(bus, self.buses)}")
            elif any(self.buses[bus] == OTHER_CARRIER for bus in ports.values()):
                self.notes.left_out(f"{self.kind} at buses of other carriers", [item.name])
            elif len(ports) > 2:
                self.notes.left_out(f"{self.kind} with more than two buses", [item.name])
            elif extendable := [key for key in ("p_nom_extendable", "s_nom_extendable") if static.get(key)]:
                advice = "plan in PyPSA first, and then call `n.optimize.fix_optimal_capacities()`"
                item.fault(extendable[0], f"a case does no expansion planning; {advice}")
            else:
                yield item

    def varying(self, attribute: str) -> Mapping[str, Floats]:
        if attribute not in self._series:
            self._series[attribute] = dict(self.table.dynamic.get(attribute, {}).items())
        return self._series[attribute]


class Component:
    def __init__(self, table: Components, name: str, static: Mapping[str, Any]) -> None:
        self.name, self.static = name, static
        self._table = table

    def fault(self, attribute: str, cause: str) -> None:
        self._table.faults.add(f"{self._table.kind} / {self.name[:60]} / {attribute}", cause)

    def bus(self, port: str = "bus") -> int:
        return self._table.buses[self.static[port]]

    def series(self, attribute: str, blank: float | None = None, *, signed: bool = True) -> Floats:
        """`blank` stands for NaN, which is a fault without it. So is infinity, unless `blank` is infinite too."""
        given = self._table.varying(attribute).get(self.name, self.static[attribute])
        try:
            values = np.broadcast_to(np.asarray(given, dtype=np.float64), self._table.periods)
        except ValueError:
            self.fault(attribute, "it holds text where a number is needed")
            return np.zeros(self._table.periods)
        missing = np.isnan(values)
        if (blank is None and missing.any()) or (blank != np.inf and np.any(np.abs(values) > LARGEST_NUMBER)):
            self.fault(attribute, "a finite number is needed in every snapshot")
        elif not signed and np.any(values < 0):
            self.fault(attribute, f"{np.nanmin(values):g} is negative")
        else:
            return np.where(missing, blank or 0.0, np.where(values > LARGEST_NUMBER, np.inf, values))
        return np.zeros(self._table.periods)

    def number(self, attribute: str, blank: float | None = None, *, signed: bool = True) -> float:
        return float(self.series(attribute, blank, signed=signed)[0])

    def steady(self, attribute: str, choose: Callable[[Floats], Any] = np.mean, *, signed: bool = True) -> float:
        """One value for what PyPSA lets vary and a case does not."""
        return self.one_of(self.series(attribute, signed=signed), attribute, choose)

    def one_of(self, values: Floats, attribute: str, choose: Callable[[Floats], Any]) -> float:
        if np.all(values == values[0]):
            return float(values[0])
        how = "its mean" if choose is np.mean else "its tightest"
        self._table.notes.changed(f"`{attribute}` of {self._table.kind}, which varies, is set to {how}", [self.name])
        return float(choose(values))

    def breakpoints(self, attribute: str) -> tuple[Floats, Floats] | None:
        """The outputs per unit and the values of an attribute that is given piecewise."""
        table = self._table.table.piecewise.get(attribute)
        if table is None or self.name not in table:
            return None
        points = table[self.name].dropna()
        return (points["p_pu"].to_numpy(float), points[attribute].to_numpy(float)) if len(points) else None

    def is_piecewise(self, attribute: str) -> bool:
        return self.name in piecewise_names(self._table.table, attribute)

    def is_blank(self, attribute: str) -> Bools:
        given = self._table.varying(attribute).get(self.name, self.static[attribute])
        return np.broadcast_to(np.asarray(given != given), self._table.periods)

    def at_set_point(self, low: Floats, high: Floats, *, may_rest: bool = False) -> tuple[Floats, Floats]:
        """The range, closed on `p_set` wherever that is given. It may be empty only for what `may_rest`."""
        fixed = self.series("p_set", np.nan)
        outside = ((fixed < low - SAME_MW) | (fixed > high + SAME_MW)) & ~((fixed == 0) & may_rest)
        if not may_rest and np.any(crossed := low > high + SAME_MW):
            self.fault("p_min_pu", f"it is above p_max_pu in snapshot {crossed.argmax() + 1}")
        elif outside.any():
            at = int(outside.argmax())
            limits = f"the {low[at]:g} to {high[at]:g} that p_nom, p_min_pu and p_max_pu allow"
            self.fault("p_set", f"{fixed[at]:g} in snapshot {at + 1} is outside {limits}, so there is no solution")
        return narrowed(low, high, fixed, fixed)


def narrowed(low: Floats, high: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """What two ranges share. NaN is no limit, and ends that cross only by rounding meet."""
    low, high = np.fmax(low, least), np.fmin(high, most)
    return np.where(low > high + SAME_MW, low, np.minimum(low, high)), high


def rated(nominal: float, share: Floats | float) -> Floats:
    """No share of an unlimited rating is still nothing."""
    return np.where(np.equal(share, 0), 0.0, nominal * share)
