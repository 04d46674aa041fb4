"""From a source to a case folder."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pqray._case.faults import MOST_WARNINGS, Faults, FaultsError
from pqray._case.limits import MOST_REGIONS
from pqray._case.load import read_regions
from pqray._case.names import printable
from pqray._case.writing.staging import staged
from pqray._case.writing.write import write_grid
from pqray._errors import InputError
from pqray._importing.network import complete
from pqray._importing.notes import NOTES_FILE, Notes
from pqray._importing.penalties import with_penalties
from pqray._importing.sources import Source, read_source
from pqray._importing.tables import DECIMALS, check_size
from pqray._options import ContingencySet, Flows, Options, ReserveHelp


def import_case(
    source: str | Path,
    out: str | Path,
    *,
    regions: int | None = None,
    date: datetime.date | str | None = None,
    days: int | None = None,
    profile: str | Path | None = None,
    region_column: str | None = None,
    region_file: str | Path | None = None,
    flows: Flows = "physical",
    reserve: ReserveHelp | None = None,
    contingencies: ContingencySet | None = None,
    emergency: float | None = None,
) -> tuple[str, ...]:
    """Write a case folder from the data of MATPOWER, RTS-GMLC, UnitCommitment.jl, pglib-uc or PyPSA.

    Args:
        out: A new or empty folder.
        regions: Cut the grid into this many. By default the source's areas are the regions.
        date: For RTS-GMLC, the first day to take, such as "2020-07-15".
        days: For RTS-GMLC, how many days to take. By default one.
        profile: For MATPOWER, a CSV file with `period` and one more column, the shape of demand.
        region_column: For PyPSA, the column of its buses that names their regions.
        region_file: A CSV file or a workbook with the columns `bus` and `region`, for any source.
        flows: The case's rule for its ties. Every source means "physical".
        reserve: "backed" or "credit". By default it is backed wherever regions share reserve.
        contingencies: "listed", "all" or "none". By default those that the source lists.
        emergency: The multiple of its normal limit that a line has after a contingency, where the source states none.

    Returns:
        Sentences for a person, on all that was assumed, changed or left out. The folder keeps them too.

    Raises:
        InputError: The source cannot be made into a case. Nothing is written then.
    """
    if regions is not None and not (type(regions) is int and 1 <= regions <= MOST_REGIONS):
        raise InputError(f"regions must be a whole number from 1 to {MOST_REGIONS}, not {regions!r}")
    if days is not None and not (type(days) is int and days >= 1):
        raise InputError(f"days must be a whole number from 1 up, not {days!r}")
    ways = {"--regions": regions, "--region-column": region_column, "--region-file": region_file}
    if len(given := [flag for flag, value in ways.items() if value is not None]) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")
    options = Options(flows=flows, reserve=reserve, contingencies=contingencies, emergency=emergency)
    source, day, notes = Path(source), _day(date), Notes()
    with staged(Path(out)) as stage:
        with _naming(source), np.errstate(all="ignore"):  # what overflows is refused as too large
            grid = read_source(
                Source(source, day, days, None if profile is None else Path(profile), region_column), notes
            )
            check_size(*grid.demand_mw.shape)
            settings = replace(grid.settings, backed=grid.settings.sharing > 0).under(options)
            grid = replace(grid, settings=settings, demand_mw=grid.demand_mw.round(DECIMALS))
            grid = with_penalties(complete(grid, regions if region_file is None else Path(region_file), notes), notes)
        write_grid(stage.path, grid)
        # Reading it back is the proof that the case is one that `run` accepts.
        read_regions(stage.path, faults := Faults(f"the case made from {source}"))
        for warning in faults.warnings[:MOST_WARNINGS]:
            notes.warning(warning)
        notes.warning("there are more", faults.warnings[MOST_WARNINGS:])
        span = f", for {f'{days} days from ' if days and days > 1 else ''}{day}" if day else ""
        heading = printable(f"Imported from {source.resolve().name}{span}.")
        (stage.path / NOTES_FILE).write_text("\n".join((heading, "", *notes.lines(brief=False), "")), encoding="utf-8")
    return notes.lines(brief=True)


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
