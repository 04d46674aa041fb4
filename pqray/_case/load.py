"""Reads a case, or one region's part of a case, from its folder."""

from contextlib import suppress
from pathlib import Path

from pqray._case.check_network import check_networks
from pqray._case.faults import Faults, suggestion
from pqray._case.formats import additions_used
from pqray._case.grid import Grid, divide
from pqray._case.names import from_system, printable
from pqray._case.penalties import check_penalties
from pqray._case.read_availability import read_availability
from pqray._case.read_network import read_buses, read_lines, read_ties
from pqray._case.read_reserves import read_reserves
from pqray._case.read_series import read_demand
from pqray._case.read_storage import read_storage
from pqray._case.read_units import read_units
from pqray._case.settings import FORMAT_PLACE, SETTINGS_FILE, read_settings
from pqray._case.slips import mistyped_files
from pqray._case.text import find
from pqray._case.types import Case, Region
from pqray._errors import InputError
from pqray._options import Flows

BUILTIN_FOLDER = Path(__file__).parent / "builtin"
_OPTIONAL_FILES = [
    f"{name}.csv"
    for name in ("availability", "inflow", "minimum", "renewables", "reserve", "startups", "status", "storage")
]


def builtin_names() -> list[str]:
    return sorted(path.parent.name for path in BUILTIN_FOLDER.glob(f"*/{SETTINGS_FILE}"))


def load_case(source: str | Path, flows: Flows | None = None) -> Case:
    """Read a folder or a built-in case. Raises one InputError that lists every fault, and logs any warning.

    `flows` overrides the case's own. It is given here because physical flows ask more of a case.
    """
    folder = case_folder(source)
    if find(folder, "ties.csv"):
        raise InputError(f"{printable(str(source))} has a ties.csv, so it is one region's folder and not a whole case")
    regions = read_regions(folder, faults := Faults(source), flows=flows)
    faults.log_warnings()
    return Case(from_system(folder.resolve().name), regions)


def load_region(folder: str | Path, flows: Flows | None = None) -> Region:
    """Read one region's folder: the files of a case, for that region alone, and `ties.csv` for its ends of its ties."""
    if not _is_case(Path(folder)):
        raise InputError(f"{printable(str(folder))} is not a region's folder: it has no {SETTINGS_FILE}")
    (region,) = read_regions(Path(folder), faults := Faults(folder), alone=True, flows=flows)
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


def read_regions(
    folder: Path, faults: Faults, *, alone: bool = False, flows: Flows | None = None
) -> tuple[Region, ...]:
    """Raises the faults, and leaves any warnings in `faults`. A region that is `alone` has a ties.csv."""
    settings, version = read_settings(folder, faults)
    buses = read_buses(folder, faults)
    if alone and len(set(buses.region)) > 1:
        faults.add("buses.csv, column region", "a region's folder holds its own buses only, but this names several")
    lines = read_lines(folder, buses, version, faults)
    ties = read_ties(folder, buses, lines, flows or settings.flows, faults) if alone else None
    units = read_units(folder, buses, faults)
    demand = read_demand(folder, buses, faults)
    periods = None if demand is None else demand.shape[1]
    units, renewables = read_availability(folder, buses, units, periods, settings.period_h, faults)
    storage = read_storage(folder, buses, periods, settings.period_h, faults)
    reserves = read_reserves(folder, buses, periods, faults)
    if faults.count or demand is None or not (lines and units and renewables and storage and reserves):
        raise faults.error()
    grid = Grid(settings, buses.names, buses.region, demand, lines, units, renewables, storage, reserves)
    regions = divide(grid, ties)
    whole = regions[0] if alone else grid
    if version == 1 and (used := additions_used(whole)):
        faults.add(FORMAT_PLACE, f"format 1 does not have {', or '.join(used)}; say `format = 2`")
    regions = tuple(region.with_flows(flows) for region in regions)
    check_networks(grid, regions, faults)
    faults.stop_if_any()
    check_penalties(whole, faults)
    with suppress(OSError):
        for name, meant in mistyped_files([path.name for path in folder.iterdir()], _OPTIONAL_FILES):
            faults.warn(name, f"this file is not read; should it be {meant}?")
    return regions
