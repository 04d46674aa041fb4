"""Works out each region's account again from its schedule, and compares the file with it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pqray._arrays import Floats
from pqray._case.text.decoding import read_text
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.account import ACCOUNT_FILE
from pqray._results.verify.claims import money_tolerance, number
from pqray._results.verify.files import Written
from pqray._results.verify.findings import SCHEDULE_TOLERANCE_MW, Violation, exceeding
from pqray._results.verify.network import reserve_shortfall_mwh
from pqray._results.verify.units import production_costs, reserve_costs, switching_costs
from pqray._results.wording import dollars

_PRICE_TOLERANCE = 1e-6  # As a share of the prices at the two ends.
_ALONE_AMOUNTS = ("alone_unserved_mwh", "alone_surplus_mwh", "alone_reserve_shortfall_mwh")


@dataclass(frozen=True)
class Spending:
    """A region's schedule in sum. `costs` has, for each kind, the amounts that make it up."""

    costs: Mapping[str, Sequence[float]]
    unserved_mwh: float
    surplus_mwh: float
    reserve_shortfall_mwh: float

    @property
    def amounts(self) -> list[float]:
        return [amount for kind in self.costs.values() for amount in kind]


def spending(region: Region, written: Written) -> Spending:
    settings, hours = region.settings, region.settings.period_h
    unserved, surplus = hours * float(written.unserved_mw.sum()), hours * float(written.surplus_mw.sum())
    shortfall = reserve_shortfall_mwh(region, written)
    renewables = hours * region.renewables.cost * written.renewable_mw.sum(axis=1)
    stores = hours * region.storage.cost * written.discharge_mw.sum(axis=1)
    costs = {
        "production": [*production_costs(region, written), *renewables.tolist(), *stores.tolist()],
        "startup": switching_costs(region, written),
        "reserve": reserve_costs(region, written),
        "penalties": [settings.energy_penalty * (unserved + surplus), settings.reserve_penalty * shortfall],
    }
    return Spending(costs, unserved, surplus, shortfall)


def read_claims(folder: Path) -> dict[str, object]:
    """A region's `account.json` as it stands."""
    path = folder / ACCOUNT_FILE
    try:
        document = json.loads(read_text(path))
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} is not an account")
    return document


def check_account(region: Region, written: Written, spent: Spending, said: Mapping[str, object]) -> Iterator[Violation]:
    if written.tie_price is None:
        yield Violation("files", f"region {region.name!r} has an account, but its ties.parquet has no column price")
        return
    paid = (region.settings.period_h * region.ties.sign[:, None] * written.tie_mw * written.tie_price).ravel().tolist()
    expected = {**spent.costs, "cost": spent.amounts, "payments": paid, "net": [*spent.amounts, *paid]}
    for key, amounts in expected.items():
        yield from _compare(region, said, key, sum(amounts), money_tolerance(amounts))
    if "reserve_shortfall_mwh" in said:
        short = number(said["reserve_shortfall_mwh"])
        if short is None or abs(short - spent.reserve_shortfall_mwh) > SCHEDULE_TOLERANCE_MW:
            yield _fault(region, f"reserve_shortfall_mwh should be {spent.reserve_shortfall_mwh:,.3f}")
    yield from _check_alone(region, said, sum(expected["net"]), sum(spent.costs["penalties"]), expected["net"])


def check_tie_prices(regions: Sequence[Region], written: Sequence[Written]) -> Iterator[Violation]:
    """For a whole case."""
    ends: dict[str, list[Floats]] = {}
    for region, own in zip(regions, written, strict=True):
        for name, bus in zip(region.ties.name, region.ties.bus, strict=True):
            ends.setdefault(name, []).append(own.price[bus])
    for region, own in zip(regions, written, strict=True):
        if own.tie_price is not None and region.ties.name:
            prices = np.array([ends[name] for name in region.ties.name])
            miss, size = np.abs(own.tie_price - prices.mean(axis=1)), np.abs(prices).max(axis=1)
            message = "the price of tie {} differs from the mean of the prices at its ends"
            yield from exceeding("tie-price", message, region.ties.name, miss, _PRICE_TOLERANCE * size, "$/MWh")


def _check_alone(
    region: Region, said: Mapping[str, object], net: float, penalties: float, amounts: Sequence[float]
) -> Iterator[Violation]:
    """The schedule alone is not kept, so its figures can only be held against one another."""
    if said.get("alone_cost") is None:
        for key in (*_ALONE_AMOUNTS, "saving", "least_saving"):
            if said.get(key) is not None:
                yield _fault(region, f"{key} is given without alone_cost")
        return
    keys = ("alone_cost", "alone_lower_bound", "alone_penalties", *_ALONE_AMOUNTS)
    figures = [value for key in keys if (value := number(said.get(key))) is not None]
    if len(figures) < len(keys) or min(figures[-len(_ALONE_AMOUNTS) :]) < 0:
        yield _fault(region, f"each of {', '.join(keys)} should be a number, and no energy negative")
        return
    cost, bound, fined, unserved, surplus, shortfall = figures
    tolerance, settings = money_tolerance([*map(abs, amounts), abs(cost)]), region.settings
    due = settings.energy_penalty * (unserved + surplus) + settings.reserve_penalty * shortfall
    yield from _compare(region, said, "alone_penalties", due, tolerance)
    if bound > cost + tolerance:
        yield _fault(region, "alone_lower_bound is above alone_cost")
    if unserved <= SCHEDULE_TOLERANCE_MW:
        saving = cost - net - max(fined - penalties, 0.0)
        yield from _compare(region, said, "saving", saving, tolerance)
        yield from _compare(region, said, "least_saving", saving - (cost - bound), tolerance)
    elif said.get("saving") is not None or said.get("least_saving") is not None:
        yield _fault(region, "a saving is stated, though demand goes unserved alone")


def _compare(region: Region, said: Mapping[str, object], key: str, due: float, tolerance: float) -> Iterator[Violation]:
    claimed = number(said.get(key))
    if claimed is None or abs(claimed - due) > tolerance:
        stated = "no number" if claimed is None else dollars(claimed)
        yield _fault(region, f"{key} comes to {dollars(due)}, but {ACCOUNT_FILE} gives {stated}")


def _fault(region: Region, cause: str) -> Violation:
    return Violation("account", f"in region {region.name!r}, {cause}")
