"""The rules for buses, lines, ties and reserve, and the flows that the whole grid's physics would give."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._case.flows import SingularGridError, islands, line_flows
from pqray._case.grid import join
from pqray._case.types import Case, Region
from pqray._results.verify.files import Written
from pqray._results.verify.findings import NETWORK_TOLERANCE_MW, Loading, Violation, exceeding


def check_buses(region: Region, written: Written) -> Iterator[Violation]:
    """What enters the balance besides thermal units and ties."""
    mw, renewables = written.renewable_mw, region.renewables
    outside = np.maximum(mw - renewables.available_mw, -mw)
    yield from exceeding("renewable", "renewable {} is outside what is available", renewables.name, outside)
    negative = -np.minimum(written.unserved_mw, written.surplus_mw)
    yield from exceeding("slack-sign", "unserved demand or surplus at bus {} is negative", region.buses, negative)
    difference = np.abs(written.demand_mw - region.demand_mw)
    yield from exceeding("demand", "the demand written for bus {} differs from the case's", region.buses, difference)


def check_flows(region: Region, written: Written) -> Iterator[Violation]:
    """Rules 4 and 5."""
    lines, injection = region.lines, _injection(region, written, written.tie_mw)
    island = islands(len(region.buses), lines)
    total = np.zeros((island.max() + 1, region.periods))
    np.add.at(total, island, injection)
    names = [region.buses[bus] for bus in np.unique(island, return_index=True)[1]]
    message = "the island of bus {} is out of balance"
    yield from exceeding("balance", message, names, np.abs(total), NETWORK_TOLERANCE_MW)
    excess = np.abs(line_flows(lines, injection)) - lines.limit_mw[:, None]
    yield from exceeding("line", "line {} is above its limit", lines.name, excess, NETWORK_TOLERANCE_MW)


def check_ties(regions: Sequence[Region], written: Sequence[Written]) -> Iterator[Violation]:
    """Rule 6."""
    first_end: dict[str, Floats] = {}
    for region, own in zip(regions, written, strict=True):
        names, limit = region.ties.name, region.ties.limit_mw[:, None]
        other = np.array([first_end.setdefault(name, mw) for name, mw in zip(names, own.tie_mw, strict=True)])
        disagreement = np.abs(own.tie_mw - other.reshape(own.tie_mw.shape))
        yield from exceeding("tie-ends", "the two ends of tie {} disagree", names, disagreement)
        yield from exceeding("tie", "tie {} is above its limit", names, np.abs(own.tie_mw) - limit)
        message = "the limit written for tie {} differs from the case's"
        yield from exceeding("tie-limit", message, names, np.abs(own.tie_limit_mw - limit))


def reserve_shortfall_mwh(region: Region, written: Written) -> float:
    """Rule 7, which a schedule may miss at a price."""
    settings, demand = region.settings, region.demand_mw.sum(axis=0)
    credit = settings.sharing * (region.ties.limit_mw[:, None] - np.abs(written.tie_mw)).sum(axis=0)
    up = settings.reserve_up * demand - credit - written.reserve_up_mw.sum(axis=0)
    down = settings.reserve_down * demand - credit - written.reserve_down_mw.sum(axis=0)
    return float(np.clip([up, down], 0.0, None).sum())


def worst_loading(case: Case, written: Sequence[Written]) -> Loading | None:
    """Only controllable links keep their schedule. Over the other ties, power goes where the reactances send it."""
    injections = [
        _injection(region, own, own.tie_mw * np.isnan(region.ties.reactance)[:, None])
        for region, own in zip(case.regions, written, strict=True)
    ]
    lines = join(case.regions).lines
    rated = np.flatnonzero(np.isfinite(lines.reactance) & np.isfinite(lines.limit_mw) & (lines.limit_mw > 0))
    if not rated.size:
        return None
    try:
        loading = np.abs(line_flows(lines, np.vstack(injections))[rated]) / lines.limit_mw[rated, None]
    except SingularGridError:
        return None
    line, period = divmod(int(loading.argmax()), case.periods)
    return Loading(lines.name[rated[line]], period + 1, float(loading[line, period]))


def _injection(region: Region, written: Written, tie_mw: Floats) -> Floats:
    injection = written.unserved_mw - written.surplus_mw - region.demand_mw
    np.add.at(injection, region.units.bus, written.mw)
    np.add.at(injection, region.renewables.bus, written.renewable_mw)
    np.add.at(injection, region.ties.bus, region.ties.sign[:, None] * tie_mw)
    return injection
