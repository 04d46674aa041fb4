"""Reads a case, or one region's part of a case, from its folder."""

from pathlib import Path

from pqray._case.faults import Faults, suggestion
from pqray._case.flows import SingularGridError, line_flows
from pqray._case.grid import Grid, divide
from pqray._case.names import printable
from pqray._case.read_network import read_buses, read_lines, read_ties
from pqray._case.read_series import read_demand, read_renewables
from pqray._case.read_units import read_units
from pqray._case.settings import SETTINGS_FILE, read_settings
from pqray._case.text import find
from pqray._case.types import Case, Region
from pqray._errors import InputError

BUILTIN_FOLDER = Path(__file__).parent / "builtin"


def builtin_names() -> list[str]:
    return sorted(path.parent.name for path in BUILTIN_FOLDER.glob(f"*/{SETTINGS_FILE}"))


def load_case(source: str | Path) -> Case:
    """Read a folder or a built-in case. Raises one InputError that lists every fault, and logs any warning."""
    folder = case_folder(source)
    if find(folder, "ties.csv"):
        raise InputError(f"{printable(str(source))} has a ties.csv, so it is one region's folder and not a whole case")
    regions = read_regions(folder, faults := Faults(source))
    faults.log_warnings()
    return Case(folder.resolve().name, regions)


def load_region(folder: str | Path) -> Region:
    """Read one region's folder: the files of a case, for that region alone, and `ties.csv` for its ends of its ties."""
    if not _is_case(Path(folder)):
        raise InputError(f"{printable(str(folder))} is not a region's folder: it has no {SETTINGS_FILE}")
    (region,) = read_regions(Path(folder), faults := Faults(folder), alone=True)
    faults.log_warnings()
    return region


def case_folder(source: str | Path) -> Path:
    """The user's own case wins over a built-in one of the same name."""
    path, names, shown = Path(source), builtin_names(), printable(str(source))
    if str(source) and _is_case(path):
        return path
    if str(source) in names:
        return BUILTIN_FOLDER / source
    if str(source) and find(path.parent, path.name) == path:
        raise InputError(f"{shown} is not a case: a case is a folder with {SETTINGS_FILE} and buses.csv")
    hint = suggestion(str(source), names) or "."
    raise InputError(f"{shown!r} is neither a folder nor a built-in case{hint} Built in are {', '.join(names)}")


def _is_case(folder: Path) -> bool:
    return any(find(folder, name) for name in (SETTINGS_FILE, "buses.csv"))


def read_regions(folder: Path, faults: Faults, *, alone: bool = False) -> tuple[Region, ...]:
    """Raises the faults, and leaves any warnings in `faults`. A region that is `alone` has a ties.csv."""
    settings = read_settings(folder, faults)
    buses = read_buses(folder, faults)
    if alone and len(set(buses.region)) > 1:
        faults.add("buses.csv, column region", "a region's folder holds its own buses only, but this names several")
    lines = read_lines(folder, buses, faults)
    ties = read_ties(folder, buses, lines, faults) if alone else None
    units = read_units(folder, buses, faults)
    demand = read_demand(folder, buses, faults)
    periods = None if demand is None else demand.shape[1]
    renewables = read_renewables(folder, buses, units.name if units else (), periods, faults)
    if faults.count or lines is None or units is None or demand is None or renewables is None:
        raise faults.error()
    regions = divide(Grid(settings, buses.names, buses.region, demand, lines, units, renewables), ties)
    for region in regions:
        _check_flows_exist(region, faults)
    faults.stop_if_any()
    return regions


def _check_flows_exist(region: Region, faults: Faults) -> None:
    negative = [name for name, x in zip(region.lines.name, region.lines.reactance, strict=True) if x < 0]
    try:
        if negative:
            line_flows(region.lines, region.demand_mw[:, :1])
    except SingularGridError:
        cause = f"reactances cancel around a loop in region {region.name!r}, so its flows are undefined"
        faults.add("lines.csv, column reactance", f"{cause}; negative are {', '.join(map(repr, negative[:10]))}")
