"""Tells which tool a source comes from, and hands it to that tool's reader."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from pqray._case.faults import Faults
from pqray._case.grid import Grid
from pqray._case.settings import SETTINGS_FILE
from pqray._case.text.decoding import find
from pqray._errors import InputError
from pqray._importing.json_entry import Entry, read_json
from pqray._importing.matpower.profile import demand_shape
from pqray._importing.matpower.read import read_matpower
from pqray._importing.notes import Notes
from pqray._importing.pglib_uc.read import is_pglib_uc, read_pglib_uc
from pqray._importing.pypsa.load import is_pypsa
from pqray._importing.pypsa.read import read_pypsa
from pqray._importing.rts_gmlc.read import read_rts_gmlc, source_data
from pqray._importing.unitcommitment.read import is_unitcommitment, read_unitcommitment

_KINDS = (
    "a MATPOWER .m file, a .json or .json.gz of UnitCommitment.jl or pglib-uc, "
    "PyPSA's .nc file or CSV folder, or RTS-GMLC's folder"
)


@dataclass(frozen=True)
class Source:
    """A file or a folder, and the choices that only one kind of source takes."""

    path: Path
    date: datetime.date | None
    days: int | None
    profile: Path | None
    region_column: str | None


def read_source(source: Source, notes: Notes) -> Grid:
    path, faults = source.path, Faults(source.path)
    rts_folder, pypsa = source_data(path), is_pypsa(path)
    suffix = "" if path.is_dir() else Path(path.name.lower().removesuffix(".gz")).suffix
    if not (rts_folder or pypsa or suffix in (".m", ".json")):
        if find(path, SETTINGS_FILE):
            raise InputError("this is a case already")
        raise InputError(f"{'this is not' if path.exists() else 'there is no such file; it must be'} {_KINDS}")
    if (source.date or source.days) and not rts_folder:
        raise InputError(f"{'--date' if source.date else '--days'} is for RTS-GMLC only")
    if source.profile and suffix != ".m":
        raise InputError("--profile is for MATPOWER files only; this source has demand of its own")
    if source.region_column is not None and not pypsa:
        raise InputError("--region-column is for PyPSA only")

    if rts_folder:
        grid = read_rts_gmlc(rts_folder, source.date, source.days or 1, faults, notes)
    elif pypsa:
        grid = read_pypsa(path, source.region_column, faults, notes)
    elif suffix == ".m":
        grid = read_matpower(path, demand_shape(source.profile, notes), faults, notes)
    else:
        grid = _read_instance(Entry((), read_json(path, notes), faults), notes)
    faults.stop_if_any()
    return grid


def _read_instance(root: Entry, notes: Notes) -> Grid:
    if is_pglib_uc(root):
        return read_pglib_uc(root, notes)
    if is_unitcommitment(root):
        return read_unitcommitment(root, notes)
    raise InputError(
        "this is not a UnitCommitment.jl instance, which has the sections Parameters and Buses, "
        "nor one of pglib-uc, which has time_periods and thermal_generators"
    )
