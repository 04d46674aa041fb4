"""From a source to a case folder."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pqray._case.faults import Faults, FaultsError
from pqray._case.grid import Grid
from pqray._case.limits import MOST_REGIONS
from pqray._case.load import read_regions
from pqray._case.names import printable
from pqray._case.staging import staged
from pqray._case.text import find
from pqray._case.write import write_grid
from pqray._errors import InputError
from pqray._importing.matpower.profile import demand_shape
from pqray._importing.matpower.read import read_matpower
from pqray._importing.network import complete
from pqray._importing.notes import NOTES_FILE, Notes
from pqray._importing.penalties import with_penalties
from pqray._importing.rts_gmlc.read import read_rts_gmlc, source_data
from pqray._importing.tables import DECIMALS, check_size
from pqray._importing.unitcommitment.read import read_unitcommitment
from pqray._options import Flows, Options


def import_case(
    source: str | Path,
    out: str | Path,
    *,
    regions: int | None = None,
    date: datetime.date | str | None = None,
    profile: str | Path | None = None,
    flows: Flows = "physical",
) -> tuple[str, ...]:
    """Write a case folder from a MATPOWER file, an RTS-GMLC folder or a UnitCommitment.jl file.

    Args:
        out: A new or empty folder.
        regions: Cut the grid into this many. By default the source's areas are the regions.
        date: For RTS-GMLC, the day to take, such as "2020-07-15".
        profile: For MATPOWER, a CSV file with `period` and one more column, the shape of demand.
        flows: The case's rule for its ties. Every source means "physical".

    Returns:
        Sentences for a person, on all that was assumed, changed or left out. The folder keeps them too.

    Raises:
        InputError: The source cannot be made into a case. Nothing is written then.
    """
    if regions is not None and not (type(regions) is int and 1 <= regions <= MOST_REGIONS):
        raise InputError(f"regions must be a whole number from 1 to {MOST_REGIONS}, not {regions!r}")
    Options(flows=flows)  # refuses an unknown rule
    source, day, notes = Path(source), _day(date), Notes()
    with staged(Path(out)) as stage:
        with _naming(source), np.errstate(all="ignore"):  # what overflows is refused as too large
            grid = _read(source, day, None if profile is None else Path(profile), notes)
            check_size(*grid.demand_mw.shape)
            grid = complete(replace(grid, demand_mw=grid.demand_mw.round(DECIMALS)), regions, notes)
            grid = with_penalties(replace(grid, settings=replace(grid.settings, flows=flows)), notes)
        write_grid(stage.path, grid)
        # Reading it back is the proof that the case is one that `run` accepts.
        read_regions(stage.path, faults := Faults(f"the case made from {source}"))
        for warning in faults.warnings:
            notes.warning(warning)
        heading = printable(f"Imported from {source.resolve().name}" + (f", for {day}." if day else "."))
        (stage.path / NOTES_FILE).write_text("\n".join((heading, "", *notes.lines(brief=False), "")), encoding="utf-8")
    return notes.lines(brief=True)


def _read(source: Path, date: datetime.date | None, profile: Path | None, notes: Notes) -> Grid:
    faults, suffix = Faults(source), Path(source.name.lower().removesuffix(".gz")).suffix
    folder = source_data(source)
    if folder is None and suffix not in (".m", ".json"):
        lack = "this is not" if find(source.parent, source.name) else "there is no such file; it must be"
        raise InputError(f"{lack} a MATPOWER .m file, a UnitCommitment.jl .json or .json.gz, or RTS-GMLC's folder")
    if date and folder is None:
        raise InputError("--date is for RTS-GMLC only")
    if profile and (folder or suffix != ".m"):
        raise InputError("--profile is for MATPOWER files only; this source has demand of its own")
    if folder:
        grid = read_rts_gmlc(folder, date, faults, notes)
    elif suffix == ".m":
        grid = read_matpower(source, demand_shape(profile, notes), faults, notes)
    else:
        grid = read_unitcommitment(source, faults, notes)
    faults.stop_if_any()
    return grid


def _day(date: datetime.date | str | None) -> datetime.date | None:
    try:
        return date if date is None or isinstance(date, datetime.date) else datetime.date.fromisoformat(date)
    except (TypeError, ValueError):
        raise InputError(f"the date must be a real one, written like 2020-07-15, not {date!r}") from None


@contextmanager
def _naming(source: Path) -> Iterator[None]:
    """Put the source before any message that does not have it yet."""
    try:
        yield
    except FaultsError:
        raise
    except InputError as error:
        raise InputError(printable(f"{source}: {error}")) from None
