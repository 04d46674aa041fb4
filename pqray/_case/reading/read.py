"""The one reader of cases, whether they are folders, workbooks or tables from Python."""

from pqray._case.faults import Faults
from pqray._case.formats import additions_used
from pqray._case.grid import Grid, divide
from pqray._case.reading.availability import read_availability
from pqray._case.reading.check_network import check_networks
from pqray._case.reading.contingencies import check_security, read_contingencies
from pqray._case.reading.links import read_link_ranges
from pqray._case.reading.network import read_buses, read_lines, read_ties
from pqray._case.reading.penalties import check_penalties
from pqray._case.reading.reserves import read_reserves
from pqray._case.reading.series import read_demand
from pqray._case.reading.slips import mistyped_files
from pqray._case.reading.storage import read_storage
from pqray._case.reading.units import read_units
from pqray._case.settings import FORMAT_PLACE, NEWEST_FORMAT, SETTINGS_FILE, check_settings
from pqray._case.sources.files import OPTIONAL_TABLES, CaseFiles
from pqray._case.types import Region, Settings
from pqray._errors import InputError
from pqray._options import Options


def read_files(
    files: CaseFiles, faults: Faults, *, alone: bool = False, options: Options | None = None
) -> tuple[Region, ...]:
    """Raises the faults, and leaves any warnings in `faults`. A region that is `alone` has a ties.csv."""
    faults.reword = files.reword
    settings, version = _read_settings(files, faults)
    in_force = settings.under(options := options or Options())
    buses = read_buses(files, faults)
    if alone and len(set(buses.region)) > 1:
        cause = "a case with ties.csv is one region's part and holds its own buses only, but this names several"
        faults.add("buses.csv, column region", cause)
    lines = read_lines(files, buses, version, faults)
    ties = read_ties(files, buses, lines, in_force.flows, faults) if alone else None
    contingencies = read_contingencies(files, buses, lines, ties, faults, alone=alone)
    units = read_units(files, buses, faults)
    demand = read_demand(files, buses, faults)
    periods = None if demand is None else demand.shape[1]
    lines, ties = read_link_ranges(files, lines, ties, periods, faults, alone=alone)
    units, renewables = read_availability(files, buses, units, periods, settings.period_h, version, faults)
    storage = read_storage(files, buses, periods, settings.period_h, faults, version)
    reserves = read_reserves(files, buses, periods, faults)
    if faults.count or demand is None or not (lines and units and renewables and storage and reserves):
        raise faults.error()
    grid = Grid(settings, buses.names, buses.region, demand, lines, units, renewables, storage, reserves, contingencies)
    regions = divide(grid, ties)
    whole = regions[0] if alone else grid
    if later := {place: since for place, since in additions_used(whole).items() if since > version}:
        advice = f"say `format = {max(later.values())}`"
        faults.add(FORMAT_PLACE, f"format {version} does not have {', or '.join(later)}; {advice}")
    regions = tuple(region.under(options) for region in regions)
    check_networks(grid, regions, faults)
    faults.stop_if_any()
    check_penalties(whole, faults)
    check_security(whole, options, faults)
    absent = [file for table in OPTIONAL_TABLES if not files.holds(file := f"{table}.csv")]
    for name, meant in mistyped_files(files.entries(), absent):
        faults.warn(name, f"this {files.noun} is not read; should it be {meant}?")
    return regions


def _read_settings(files: CaseFiles, faults: Faults) -> tuple[Settings, int]:
    try:
        document = files.settings(faults)
    except InputError as error:
        faults.add(SETTINGS_FILE, str(error))
        return Settings(), NEWEST_FORMAT
    settings, version = check_settings(document, faults)
    for table, since in OPTIONAL_TABLES.items():
        # An older release passed over these names, so they may be anybody's own files.
        if since > version and files.holds(file := f"{table}.csv"):
            files.unread.add(file)
            faults.warn(file, f"this {files.noun} is not read unless {SETTINGS_FILE} says `format = {since}`")
    return settings, version
