"""What no single row shows of a network: whether its flows exist, and whether its reactances are in one unit."""

import numpy as np
from scipy import sparse

from pqray._case.faults import Faults
from pqray._case.flows import SingularGridError, incidence, line_flows
from pqray._case.grid import Grid, take
from pqray._case.types import Lines, Region

# Percent against per unit is a factor of 100, and ohms against per unit is more at any transmission voltage.
_IMPLAUSIBLE_RATIO = 30.0
_MOST_NAMED = 10
_OVERLOAD_MW = 1e-6


def check_networks(grid: Grid, regions: tuple[Region, ...], faults: Faults) -> None:
    """Each region's own network and, under physical flows, the one that they form together."""
    for region in regions:
        _check_flows_exist(region.lines, len(region.buses), f"in region {region.name!r}", faults)
    if regions[0].settings.flows != "physical":
        return
    if len(regions) > 1 and not faults.count:
        _check_flows_exist(grid.lines, len(grid.buses), "through the ties", faults)
    for region in regions:
        _compare_reactances(region, faults)


def _check_flows_exist(lines: Lines, buses: int, where: str, faults: Faults) -> None:
    negative = [lines.name[row] for row in np.flatnonzero(lines.reactance < 0)]
    try:
        if negative:
            line_flows(lines, np.zeros((buses, 1)))
    except SingularGridError:
        cause = f"reactances cancel around a loop {where}, so its flows are undefined"
        faults.add("lines.csv, column reactance", f"{cause}; negative are {_listed(negative)}")
        return
    if shifters := _overloading_shifters(lines, buses):
        cause = f"the shift of {_listed(shifters)} drives more around a loop {where} than its lines can carry"
        faults.add("lines.csv, column shift_mw", f"{cause}, whatever the units do")


def _overloading_shifters(lines: Lines, buses: int) -> list[str]:
    """Any bus can take up any injection, so all angles are possible. Equal angles serve unless a shift is too large."""
    lines = take(lines, lines.rated)
    large = np.flatnonzero(np.abs(lines.shift_mw) > lines.limit_mw)
    if not large.size:
        return []
    from scipy.optimize import linprog

    flow = sparse.diags_array(np.median(np.abs(lines.reactance)) / lines.reactance) @ incidence(buses, lines)
    overload = sparse.eye_array(len(lines.name), format="csc")[:, large]
    least = linprog(
        np.concatenate([np.zeros(buses), np.ones(large.size)]),
        A_ub=sparse.block_array([[flow, -overload], [-flow, -overload]]),
        b_ub=np.concatenate([lines.limit_mw - lines.shift_mw, lines.limit_mw + lines.shift_mw]),
        bounds=[(None, None)] * buses + [(0, None)] * large.size,
    )
    return [lines.name[row] for row in large[least.x[buses:] > _OVERLOAD_MW]] if least.success else []


def _compare_reactances(region: Region, faults: Faults) -> None:
    sizes = [np.abs(values[~np.isnan(values)]) for values in (region.lines.reactance, region.ties.reactance)]
    if not all(values.size for values in sizes):
        return
    lines, ties = (float(np.median(values)) for values in sizes)
    if max(lines / ties, ties / lines) > _IMPLAUSIBLE_RATIO:
        cause = (
            f"the lines of region {region.name!r} have a median reactance of {lines:.3g}, and its ties of {ties:.3g}"
        )
        faults.warn("lines.csv, column reactance", f"{cause}; physical flows need one unit and base in all regions")


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_MOST_NAMED]))
