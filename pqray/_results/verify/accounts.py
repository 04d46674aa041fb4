"""Works out each region's account again from its schedule, and compares the file with it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import GIVEN, TAKEN
from pqray._case.text.decoding import read_text
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.account import ACCOUNT_FILE
from pqray._results.verify.claims import money_tolerance, number
from pqray._results.verify.files import Written
from pqray._results.verify.findings import SCHEDULE_TOLERANCE_MW, Violation, exceeding
from pqray._results.verify.reserve import reserve_shortfall_mwh
from pqray._results.verify.units import production_costs, reserve_costs, switching_costs
from pqray._results.wording import dollars

_PRICE_TOLERANCE = 1e-6  # As a share of the prices at the two ends.
_ALONE_AMOUNTS = ("alone_unserved_mwh", "alone_surplus_mwh", "alone_reserve_shortfall_mwh", "alone_overload_mwh")


@dataclass(frozen=True)
class Spending:
    """A region's schedule in sum. `costs` has, for each kind, the amounts that make it up."""

    costs: Mapping[str, Sequence[float]]
    unserved_mwh: float
    surplus_mwh: float
    reserve_shortfall_mwh: float
    overload_mwh: float

    @property
    def amounts(self) -> list[float]:
        return [amount for kind in self.costs.values() for amount in kind]


def spending(region: Region, written: Written) -> Spending:
    settings, hours = region.settings, region.settings.period_h
    unserved, surplus = hours * float(written.unserved_mw.sum()), hours * float(written.surplus_mw.sum())
    shortfall = reserve_shortfall_mwh(region, written)
    overload = hours * float(written.security.overload_mw.sum()) if written.security else 0.0
    renewables = hours * region.renewables.cost * written.renewable_mw.sum(axis=1)
    stores = hours * region.storage.cost * written.discharge_mw.sum(axis=1)
    costs = {
        "production": [*production_costs(region, written), *renewables.tolist(), *stores.tolist()],
        "startup": switching_costs(region, written),
        "reserve": reserve_costs(region, written),
        "penalties": [
            settings.energy_penalty * (unserved + surplus),
            settings.reserve_penalty * shortfall,
            settings.overload_penalty * overload,
        ],
    }
    return Spending(costs, unserved, surplus, shortfall, overload)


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
    if written.tie_prices is None:
        yield Violation("files", f"region {region.name!r} has an account, but its ties.parquet has no column price")
        return
    hours, help_costs = region.settings.period_h, written.help_mw * written.help_prices
    energy = (hours * region.ties.sign[:, None] * written.tie_mw * written.tie_prices).reshape(2, -1)
    reserve = hours * np.hstack([help_costs[:, :, TAKEN].reshape(2, -1), -help_costs[:, :, GIVEN].reshape(2, -1)])
    either = np.hstack([energy, reserve])
    paid = either[0].tolist()
    expected = {**spent.costs, "cost": spent.amounts, "payments": paid, "net": [*spent.amounts, *paid]}
    later = {"reserve_payments": reserve[0], "least_payments": either.min(axis=0), "most_payments": either.max(axis=0)}
    expected |= {key: amounts.tolist() for key, amounts in later.items() if key in said or region.settings.backed}
    for key, amounts in expected.items():
        yield from _compare(region, said, key, sum(amounts), money_tolerance(amounts))
    for key in (key for key in ("reserve_shortfall_mwh", "overload_mwh") if key in said):
        if (mwh := number(said[key])) is None or abs(mwh - getattr(spent, key)) > SCHEDULE_TOLERANCE_MW:
            yield _fault(region, f"{key} should be {getattr(spent, key):,.3f}")
    traded_mwh = hours * (np.abs(written.tie_mw).sum() + written.help_mw.sum()) + SCHEDULE_TOLERANCE_MW
    alike = np.all(written.settlement_prices[0] == written.price, axis=0).sum()
    for key, most in (("scarcity_mwh", traded_mwh), ("unsettled_periods", alike)):
        if (stated := number(said.get(key, 0))) is None or not 0 <= stated <= most:
            yield _fault(region, f"{key} should be from 0 to {most:,.0f}")
    yield from _check_alone(region, said, sum(expected["net"]), sum(spent.costs["penalties"]), expected["net"])


def check_tie_prices(regions: Sequence[Region], written: Sequence[Written]) -> Iterator[Violation]:
    """For a whole case."""
    ends: dict[str, list[Floats]] = {}
    for region, own in zip(regions, written, strict=True):
        for name, bus in zip(region.ties.name, region.ties.bus, strict=True):
            ends.setdefault(name, []).append(own.settlement_prices[:, bus])
    for region, own in zip(regions, written, strict=True):
        if own.tie_prices is not None and region.ties.name:
            prices = np.array([ends[name] for name in region.ties.name])
            miss = np.abs(own.tie_prices.swapaxes(0, 1) - prices.mean(axis=1)).max(axis=1)
            size = np.abs(prices).max(axis=(1, 2))
            message = "the price of tie {} differs from the mean of the prices at its ends"
            yield from exceeding("tie-price", message, region.ties.name, miss, _PRICE_TOLERANCE * size, "$/MWh")


def _check_alone(
    region: Region, said: Mapping[str, object], net: float, penalties: float, amounts: Sequence[float]
) -> Iterator[Violation]:
    """The schedule alone is not kept, so its figures can only be held against one another."""
    if said.get("alone_cost") is None:
        for key in (*_ALONE_AMOUNTS, "saving", "least_saving", "saving_by_day"):
            if said.get(key) is not None:
                yield _fault(region, f"{key} is given without alone_cost")
        return
    keys = ("alone_cost", "alone_lower_bound", "alone_penalties", *_ALONE_AMOUNTS)
    said = {"alone_overload_mwh": 0.0, **said}  # Release 0.2.0 had none.
    figures = [value for key in keys if (value := number(said.get(key))) is not None]
    if len(figures) < len(keys) or min(figures[-len(_ALONE_AMOUNTS) :]) < 0:
        yield _fault(region, f"each of {', '.join(keys)} should be a number, and no energy negative")
        return
    cost, bound, fined, unserved, surplus, shortfall, overload = figures
    tolerance, settings = money_tolerance([*map(abs, amounts), abs(cost)]), region.settings
    due = settings.energy_penalty * (unserved + surplus) + settings.reserve_penalty * shortfall
    due += settings.overload_penalty * overload
    yield from _compare(region, said, "alone_penalties", due, tolerance)
    if bound > cost + tolerance:
        yield _fault(region, "alone_lower_bound is above alone_cost")
    if unserved <= SCHEDULE_TOLERANCE_MW:
        saving = cost - net - max(fined - penalties, 0.0)
        yield from _compare(region, said, "saving", saving, tolerance)
        yield from _compare(region, said, "least_saving", saving - (cost - bound), tolerance)
        if (days := said.get("saving_by_day")) is not None:
            amounts = [number(day) or 0.0 for day in days] if isinstance(days, list) else []
            if not amounts or abs(sum(amounts) - saving) > tolerance:
                yield _fault(region, "saving_by_day does not add up to the saving")
    elif any(said.get(key) is not None for key in ("saving", "least_saving", "saving_by_day")):
        yield _fault(region, "a saving is stated, though demand goes unserved alone")


def _compare(region: Region, said: Mapping[str, object], key: str, due: float, tolerance: float) -> Iterator[Violation]:
    claimed = number(said.get(key))
    if claimed is None or abs(claimed - due) > tolerance:
        stated = "no number" if claimed is None else dollars(claimed)
        yield _fault(region, f"{key} comes to {dollars(due)}, but {ACCOUNT_FILE} gives {stated}")


def _fault(region: Region, cause: str) -> Violation:
    return Violation("account", f"in region {region.name!r}, {cause}")
