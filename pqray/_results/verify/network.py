"""The rules for buses, lines, links and ties, by the flows that the result records."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._case.flows import islands, line_flows
from pqray._case.grid import take
from pqray._case.types import Lines, Region, Ties
from pqray._results.verify.files import Written
from pqray._results.verify.findings import NETWORK_TOLERANCE_MW, Violation, exceeding


def check_buses(region: Region, written: Written) -> Iterator[Violation]:
    """What enters the balance besides thermal units and ties."""
    mw, renewables = written.renewable_mw, region.renewables
    outside = np.maximum(mw - renewables.available_mw, renewables.minimum_mw - mw)
    yield from exceeding("renewable", "renewable {} is outside its range", renewables.name, outside)
    if written.available_mw is not None:
        message, difference = (
            "the availability written for {} differs from the case's",
            written.available_mw - renewables.available_mw,
        )
        yield from exceeding("renewable", message, renewables.name, np.abs(difference))
    negative = -np.minimum(written.unserved_mw, written.surplus_mw)
    yield from exceeding("slack-sign", "unserved demand or surplus at bus {} is negative", region.buses, negative)
    difference = np.abs(written.demand_mw - region.demand_mw)
    yield from exceeding("demand", "the demand written for bus {} differs from the case's", region.buses, difference)


def check_flows(region: Region, written: Written) -> Iterator[Violation]:
    """Rules 4 and 5."""
    lines, injection = region.lines, injection_mw(region, written, written.tie_mw)
    island = islands(len(region.buses), lines)
    total = np.zeros((island.max() + 1, region.periods))
    np.add.at(total, island, injection)
    names = [region.buses[bus] for bus in np.unique(island, return_index=True)[1]]
    message = "the island of bus {} is out of balance"
    yield from exceeding("balance", message, names, np.abs(total), NETWORK_TOLERANCE_MW)
    names, limit = [lines.name[row] for row in lines.rated], lines.limit_mw[lines.rated, None]
    mw = line_flows(lines, injection)[lines.rated]
    yield from exceeding("line", "line {} is above its limit", names, np.abs(mw) - limit, NETWORK_TOLERANCE_MW)
    if written.line_mw is not None and written.line_limit_mw is not None:
        message = "the flow written for line {} differs from what the injections cause"
        yield from exceeding("line-flow", message, names, np.abs(written.line_mw - mw), NETWORK_TOLERANCE_MW)
        message = "the limit written for line {} differs from the case's"
        yield from exceeding("line-limit", message, names, np.abs(written.line_limit_mw - limit))


def check_links(region: Region, written: Written) -> Iterator[Violation]:
    links, mw = take(region.lines, region.lines.links), written.link_mw
    outside = np.maximum(np.abs(mw) - links.limit_mw[:, None], links.min_mw[:, None] - mw)
    yield from exceeding(
        "link", "link {} is outside its range", links.name, np.maximum(outside, _beyond_period(links, mw))
    )


def check_ties(regions: Sequence[Region], written: Sequence[Written]) -> Iterator[Violation]:
    """Rule 6."""
    first_end: dict[str, Floats] = {}
    for region, own in zip(regions, written, strict=True):
        names, limit = region.ties.name, region.ties.limit_mw[:, None]
        other = np.array([first_end.setdefault(name, mw) for name, mw in zip(names, own.tie_mw, strict=True)])
        disagreement = np.abs(own.tie_mw - other.reshape(own.tie_mw.shape))
        yield from exceeding("tie-ends", "the two ends of tie {} disagree", names, disagreement)
        yield from exceeding("tie", "tie {} is above its limit", names, np.abs(own.tie_mw) - limit)
        yield from exceeding("tie", "tie {} is below its lowest flow", names, region.ties.min_mw[:, None] - own.tie_mw)
        message = "tie {} is outside the range that it has in that period"
        yield from exceeding("tie", message, names, _beyond_period(region.ties, own.tie_mw))
        message = "the limit written for tie {} differs from the case's"
        yield from exceeding("tie-limit", message, names, np.abs(own.tie_limit_mw - tie_limits(region.ties)))


def _beyond_period(links: Lines | Ties, mw: Floats) -> Floats:
    return np.maximum(links.link_min_mw - mw, mw - links.link_max_mw)


def tie_limits(ties: Ties) -> Floats:
    """The most that each tie may carry in each period, in whichever direction that is more."""
    limit = ties.limit_mw[:, None]
    either_way = np.maximum(ties.link_max_mw, -np.maximum(ties.link_min_mw, ties.min_mw[:, None]))
    return np.minimum(limit, either_way)


def injection_mw(region: Region, written: Written, tie_mw: Floats) -> Floats:
    """What each bus puts into the lines that have a reactance, given these flows on the ties."""
    injection = written.unserved_mw - written.surplus_mw - region.demand_mw
    np.add.at(injection, region.units.bus, written.mw)
    np.add.at(injection, region.renewables.bus, written.renewable_mw)
    np.add.at(injection, region.storage.bus, written.discharge_mw - written.charge_mw)
    np.add.at(injection, region.lines.to_bus[region.lines.links], written.link_mw)
    np.subtract.at(injection, region.lines.from_bus[region.lines.links], written.link_mw)
    np.add.at(injection, region.ties.bus, region.ties.sign[:, None] * tie_mw)
    return injection
