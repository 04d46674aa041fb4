"""All in an instance that is a range of power at a price: profiled units, loads that bid, and virtual transactions."""

from collections.abc import Mapping

import numpy as np

from pqray._arrays import Floats
from pqray._importing.fleet import Fleet, Offer
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.unitcommitment.clock import Clock

_QUANTITY = "Maximum quantity (MW)"


def add_profiled(entry: Entry, bus: int, fleet: Fleet, clock: Clock) -> None:
    low = entry.series("Minimum power (MW)", clock.steps, 0.0, signed=True)
    high = entry.series("Maximum power (MW)", clock.steps, signed=True)
    if np.any(low > high):
        entry.fault("Minimum power (MW)", "it is above the maximum")
    fleet.add_renewable(entry.name, bus, Offer(low, high, _price(entry, "Cost ($/MW)", clock)))


def add_load(entry: Entry, bus: int, fleet: Fleet, clock: Clock) -> None:
    bid = Offer(-entry.series("Demand (MW)", clock.steps), 0.0, _price(entry, "Revenue ($/MW)", clock))
    fleet.add_renewable(entry.name, bus, bid)


def add_virtual(entry: Entry, buses: Mapping[str, int], fleet: Fleet, clock: Clock, notes: Notes) -> None:
    match str(entry.get("Type")).upper():
        case "INC":
            offer = Offer(0.0, entry.series(_QUANTITY, clock.steps), _price(entry, "Offer price ($/MW)", clock))
        case "DEC":
            offer = Offer(-entry.series(_QUANTITY, clock.steps), 0.0, _price(entry, "Bid price ($/MW)", clock))
        case "UTC":
            notes.left_out("virtual transactions between two buses, as a link has no price", [entry.name])
            return entry.skip()
        case _:
            return entry.fault("Type", "the types are INC, DEC and UTC")
    return fleet.add_renewable(entry.name, entry.reference("Bus", buses), offer)


def _price(entry: Entry, key: str, clock: Clock) -> Floats:
    return entry.series(key, clock.steps, signed=True) * clock.per_hour
