"""What a case holds, in a few figures, and which cases are built in."""

from dataclasses import dataclass

import numpy as np

from pqray._case.load import CaseSource, builtin_names, load_part
from pqray._case.security import outages
from pqray._case.types import Case, Region
from pqray._options import ContingencySet, Flows, Options


@dataclass(frozen=True, kw_only=True)
class RegionContents:
    """`lines` are those inside the region. `capacity_mw` is that of its thermal units.

    `contingencies` are its own that are in force, with any that would split an island.
    """

    region: str
    buses: int
    lines: int
    ties: int
    units: int
    renewables: int
    stores: int
    capacity_mw: float
    peak_demand_mw: float
    demand_mwh: float
    contingencies: int = 0


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What `check` found. `whole` is False for one region's part of a case."""

    whole: bool
    periods: int
    minutes: int
    flows: Flows
    regions: tuple[RegionContents, ...]
    backed: bool = False


def cases() -> tuple[str, ...]:
    """The names of the built-in cases. `read_case(name).write(out)` copies one."""
    return tuple(sorted(builtin_names(), key=lambda name: not name.startswith("example")))


def check(case: CaseSource, *, flows: Flows | None = None, contingencies: ContingencySet | None = None) -> Contents:
    """Read a case, or one region's part of one, as a run would, and say what it holds. Warnings are logged.

    Args:
        flows: Check it for a run with this rule for ties. By default the case's own.
        contingencies: Likewise.

    Raises:
        InputError: It lists every fault, by file or sheet, row and column.
    """
    part = load_part(case, Options(flows=flows, contingencies=contingencies))
    return Contents(
        whole=isinstance(part, Case),
        periods=part.periods,
        minutes=part.settings.minutes,
        flows=part.settings.flows,
        regions=tuple(map(_contents, part.regions if isinstance(part, Case) else [part])),
        backed=part.settings.backed,
    )


def _contents(region: Region) -> RegionContents:
    demand = region.demand_mw.sum(axis=0)
    return RegionContents(
        region=region.name,
        buses=len(region.buses),
        lines=len(region.lines.name),
        ties=len(region.ties.name),
        units=len(region.units.name),
        renewables=len(region.renewables.name),
        stores=len(region.storage.name),
        capacity_mw=float(np.sum(region.units.max_mw)),
        peak_demand_mw=float(demand.max()),
        demand_mwh=float(demand.sum() * region.settings.period_h),
        contingencies=len(outages(region)),
    )
