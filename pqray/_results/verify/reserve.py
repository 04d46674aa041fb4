"""Rule 7: a region's reserve, with a credit for its ties or with the help that its neighbours hold."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import GIVEN, TAKEN
from pqray._case.types import Region
from pqray._results.leeway import LEEWAY_MW
from pqray._results.region import DIRECTIONS
from pqray._results.verify.files import Written
from pqray._results.verify.findings import NETWORK_TOLERANCE_MW, SCHEDULE_TOLERANCE_MW, Violation, exceeding, quoted
from pqray._results.verify.network import tie_limits

_HELP_TOLERANCE_MW = LEEWAY_MW + SCHEDULE_TOLERANCE_MW
_PRICE_TOLERANCE = 1e-6


def reserve_shortfall_mwh(region: Region, written: Written) -> float:
    """A schedule may miss the rule at a price."""
    required, *counted = _balance(region, written)
    return region.settings.period_h * float(np.maximum(required - sum(counted), 0).sum())


def check_reserve(region: Region, written: Written) -> Iterator[Violation]:
    """What takes only the region's own data."""
    if written.reserve_mw is not None:
        miss_mw = np.abs(written.reserve_mw - _balance(region, written)).max(axis=0)
        message = f"the {{}} reserve written for region {quoted(region.name)} differs from what its schedule has"
        yield from exceeding("reserve-table", message, DIRECTIONS, miss_mw, NETWORK_TOLERANCE_MW)
    if not region.settings.backed:
        return
    (taken, given), room = written.help_mw.swapaxes(0, 1), _room_mw(region, written)[:, None]
    for fault, excess_mw, tolerance in (
        ("takes from {} is negative", -taken, SCHEDULE_TOLERANCE_MW),
        ("takes from {} is above the share of their ties' headroom", taken - room, _HELP_TOLERANCE_MW),
        ("gives to {} is above the reserve on its units", given - _held_mw(written), _HELP_TOLERANCE_MW),
    ):
        message = f"the help that {quoted(region.name)} {fault}"
        yield from exceeding("help", message, region.neighbours, excess_mw.max(axis=1), tolerance)


def check_help(regions: Sequence[Region], written: Sequence[Written]) -> Iterator[Violation]:
    """For a whole case: that neighbours hold the help, and tell the same story of it."""
    for region, own, (mw, prices, held_mw) in zip(regions, written, _givers(regions, written), strict=True):
        taken, paid = own.help_mw[:, TAKEN], own.help_prices[:, :, TAKEN]
        price_miss = (np.abs(paid - prices) - _PRICE_TOLERANCE * np.abs(paid)).max(axis=0)
        for check, fault, excess, tolerance, unit in (
            ("help", "is above the reserve on that region's units", taken - held_mw, _HELP_TOLERANCE_MW, "MW"),
            ("help-ends", "differs from what that region gives", np.abs(taken - mw), SCHEDULE_TOLERANCE_MW, "MW"),
            ("help-ends", "has another price there", price_miss, _PRICE_TOLERANCE, "$/MWh"),
        ):
            message = f"the help that {quoted(region.name)} takes from {{}} {fault}"
            yield from exceeding(check, message, region.neighbours, excess.max(axis=1), tolerance, unit)


def unheld_help_mwh(regions: Sequence[Region], written: Sequence[Written]) -> float:
    """The help that rests on the leeway."""
    total = 0.0
    for region, own, (_, _, held_mw) in zip(regions, written, _givers(regions, written), strict=True):
        caps_mw = np.minimum(held_mw, _room_mw(region, own)[:, None])
        total += region.settings.period_h * float(np.maximum(own.help_mw[:, TAKEN] - caps_mw, 0).sum())
    return total


def _givers(regions: Sequence[Region], written: Sequence[Written]) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each region, what its neighbours say that they give it, at which prices, and what they hold."""
    by_name = {region.name: (region, own) for region, own in zip(regions, written, strict=True)}
    for region, own in by_name.values():
        mw, held_mw = np.zeros((2, *own.help_mw[:, TAKEN].shape))
        prices = np.zeros((2, *mw.shape))
        for row, (giver, theirs) in enumerate(by_name[name] for name in region.neighbours):
            at = giver.neighbours.index(region.name)
            mw[row], prices[:, row] = theirs.help_mw[at, GIVEN], theirs.help_prices[:, at, GIVEN]
            held_mw[row] = _held_mw(theirs)
        yield mw, prices, held_mw


def _balance(region: Region, written: Written) -> Floats:
    """What is required, held, helped with and credited, each up and down."""
    settings, demand = region.settings, region.demand_mw.sum(axis=0)
    required = [
        np.where(np.isnan(stated[0]), fraction * demand, stated[0]) if len(stated) else fraction * demand
        for fraction, stated in (
            (settings.reserve_up, region.reserves.up_mw),
            (settings.reserve_down, region.reserves.down_mw),
        )
    ]
    credit = _room_mw(region, written).sum(axis=0) * (not settings.backed)
    return np.array([required, _held_mw(written), written.help_mw[:, TAKEN].sum(axis=0), [credit, credit]])


def _held_mw(written: Written) -> Floats:
    return np.array([written.reserve_up_mw.sum(axis=0), written.reserve_down_mw.sum(axis=0)])


def _room_mw(region: Region, written: Written) -> Floats:
    """The share of the headroom towards each neighbour."""
    return region.settings.sharing * (region.common_ties @ (tie_limits(region.ties) - np.abs(written.tie_mw)))
