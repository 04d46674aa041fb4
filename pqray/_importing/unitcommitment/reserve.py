"""An instance's spinning reserve, as one requirement."""

from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._case.limits import MOST_NESTING
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.penalties import FORBIDDEN, UNSTATED
from pqray._importing.unitcommitment.clock import Clock


@dataclass(frozen=True)
class SpinningReserve:
    """`products` is None in version 0.2, which has one product and a flag on each unit."""

    mw: Floats
    penalty: float
    products: frozenset[str] | None

    def admits(self, unit: Entry) -> bool:
        """Whether the unit may hold any of it."""
        flag, eligible = unit.get("Provides spinning reserves?"), unit.get("Reserve eligibility") or []
        if not (isinstance(eligible, list) and all(isinstance(name, str) for name in eligible)):
            unit.fault("Reserve eligibility", "this must be a list of the names of reserves")
            return False
        return bool(self.mw.any()) and (
            flag is not False if self.products is None else bool(self.products & {*eligible})
        )


def read_reserve(parameters: Entry, reserves: Entry, clock: Clock, notes: Notes) -> SpinningReserve:
    if reserves.get("Spinning (MW)") is not None:
        notes.left_out("other kinds of reserve", reserves.unread())
        mw = reserves.series("Spinning (MW)", clock.steps)
        penalties = [parameters.series("Reserve shortfall penalty ($/MW)", clock.steps, -1.0, signed=True)]
        return SpinningReserve(mw, _penalty(penalties if mw.any() else [], clock, notes), None)

    products = {product.name: product for product in reserves.members()}
    spinning = [name for name, product in products.items() if str(product.get("Type")).lower() == "spinning"]
    notes.left_out("other kinds of reserve", (name for name in products if name not in spinning))
    if len(spinning) > 1:
        notes.changed("spinning reserves become one, which a unit may hold if it may hold any of them", spinning)
    amounts = {name: products[name].series("Amount (MW)", clock.steps) for name in spinning}
    mw = _total(products, amounts, clock.steps)
    penalties = [products[name].series("Shortfall penalty ($/MW)", clock.steps, -1.0, signed=True) for name in spinning]
    return SpinningReserve(mw, _penalty(penalties if mw.any() else [], clock, notes), frozenset(spinning))


def _total(products: dict[str, Entry], amounts: dict[str, Floats], steps: int) -> Floats:
    """What is held for a product counts for its parent too, so a parent needs only what its children leave."""
    lineage = {name: _ancestors(product, products) for name, product in products.items()}
    held: dict[str | None, Floats] = {name: np.zeros(steps) for name in (None, *products)}
    for name in sorted(products, key=lambda name: -len(lineage[name])):
        held[next(iter(lineage[name]), None)] += np.maximum(held[name], amounts.get(name, 0.0))
    return held[None]


def _ancestors(product: Entry, products: dict[str, Entry]) -> list[str]:
    found: list[str] = []
    parent = product.get("Parent")
    while parent is not None:
        if not isinstance(parent, str) or parent not in products or len(found) == MOST_NESTING:
            product.fault("Parent", "the parents must be other reserves, and must not form a circle")
            return []
        found.append(parent)
        parent = products[parent].get("Parent")
    return found


def _penalty(penalties: list[Floats], clock: Clock, notes: Notes) -> float:
    """A negative one forbids a shortfall."""
    if not penalties:
        return UNSTATED
    prices = np.where(np.array(penalties) < 0, FORBIDDEN, np.array(penalties) * clock.per_hour)
    if prices.min() < prices.max():
        notes.changed("reserve shortfall penalties that differ are set to their highest")
    return float(prices.max())
