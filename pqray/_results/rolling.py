"""The next day's case: the same data, starting from where a result left the units and stores."""

import json
import logging
import math
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pqray._case.changes import on_at_first, with_cells
from pqray._case.load import CaseSource, read_case
from pqray._case.names import printable
from pqray._case.tables import CaseTables
from pqray._case.types import Region, Units
from pqray._errors import InputError
from pqray._results.region import TableName, minutes_of, read_table, region_folders
from pqray._results.result import Result
from pqray._results.verify.findings import SCHEDULE_TOLERANCE_MW

_DECIMALS = 9
_MOST_NAMED = 5
_Rows = dict[str, list[dict[str, Any]]]  # Those of each unit or store, from period 1 to the one that counts.
_Changes = dict[str, dict[str, float | None]]  # By unit or store, and then by column.

_log = logging.getLogger(__name__)


def next_case(case: CaseSource, result: Result | str | Path, *, period: int | None = None) -> CaseTables:
    """`case`, starting from where `result` stood after `period`. Only the initial state changes.

    Args:
        case: The coming horizon, with the units and stores of `result`. It may be one region's part.
        period: The last one of `result` that counts. By default its very last.

    Raises:
        InputError: The two do not belong together, or the new case asks what a unit or store cannot do from there.
    """
    tables, result = read_case(case), result if isinstance(result, Result) else Result.open(result)
    folders = region_folders(result.folder)
    if not folders:
        raise InputError(printable(f"{result.folder} holds no schedule"))
    if "ties" in tables.table_names:
        folders = {name: folder for name, folder in folders.items() if name == tables._regions[0].name}
    _match("region", [region.name for region in tables._regions], folders, result.folder)
    units: _Changes = {}
    stores: _Changes = {}
    running: list[str] = []
    for region in tables._regions:
        folder = folders[region.name]
        last = _last_period(folder, period)
        rows = _rows(folder, "units", region.units.name, last, ("on", "mw", "reserve_up_mw"))
        units |= _unit_states(region.units, rows, read_table(folder, "units"), result)
        stores |= _store_states(region, _rows(folder, "storage", region.storage.name, last, ("level_mwh",)))
        running += _unable_to_stop(region, rows)
    changed = {"units": with_cells(tables.table("units"), units)}
    if stores:
        changed["storage"] = with_cells(tables.table("storage"), stores)
    if running:
        changed["status"] = on_at_first(tables, running)
    try:
        return tables.replace(name=None, settings=None, **changed)
    except InputError as error:
        raise InputError(printable(f"the case cannot start from {result.folder}. ") + _without_rows(error)) from None


def _last_period(folder: Path, period: int | None) -> int:
    buses = read_table(folder, "buses")
    periods: int = len(buses["period"].unique()) if "period" in buses.column_names else 0
    if period is not None and (isinstance(period, bool) or period not in range(1, periods + 1)):
        raise InputError(f"the result has periods 1 to {periods}, not {period!r}")
    return periods if period is None else int(period)


def _rows(folder: Path, table: TableName, names: Sequence[str], last: int, columns: Sequence[str]) -> _Rows:
    found: _Rows = {}
    try:
        for row in read_table(folder, table).sort_by("period").to_pylist():
            own = found.setdefault(row["unit"], [])
            if row["period"] <= last and all(math.isfinite(row[column]) for column in columns):
                own.append(row)
        whole = last > 0 and all([row["period"] for row in own] == [*range(1, last + 1)] for own in found.values())
    except (KeyError, TypeError, pa.ArrowException):
        whole = False
    if not whole:
        raise InputError(printable(f"{folder / table}.parquet is incomplete or damaged"))
    _match("unit" if table == "units" else "store", names, found, folder)
    return found


def _match(kind: str, wanted: Collection[str], held: Collection[str], folder: Path) -> None:
    if absent := set(wanted) - set(held):
        raise InputError(printable(f"{folder} has no {kind} {_listed(absent)}, which the case has"))
    if absent := set(held) - set(wanted):
        raise InputError(printable(f"the case has no {kind} {_listed(absent)}, which {folder} has"))


def _unit_states(units: Units, rows: _Rows, written: pa.Table, result: Result) -> _Changes:
    period_h = (minutes_of(written) or result.summary.minutes or 60) / 60
    recorded, states, guessed = _recorded_past(written), {}, []
    for unit, name in enumerate(units.name):
        own = rows[name]
        on = bool(own[-1]["on"])
        lasted = next((back for back, row in enumerate(reversed(own)) if bool(row["on"]) != on), len(own))
        hours = lasted * period_h
        if lasted == len(own):
            # After so long, no rule and no start-up cost can tell how long it has been.
            for_ever = units.min_up_h[unit] if on else units.startups[unit].off_h.max(initial=units.min_down_h[unit])
            if name not in recorded and hours < for_ever:
                guessed.append(name)
            past = recorded.get(name, units.initial_h[unit])
            hours = max(hours, for_ever) if math.isnan(past) else hours + max(past if on else -past, 0)
        mw = _snapped(own[-1]["mw"], units.min_mw[unit], units.max_mw[unit], units.shutdown_mw[unit]) if on else None
        states[name] = {"initial_h": round(float(hours if on else -hours), _DECIMALS), "initial_mw": mw}
    if guessed:
        cause = "does not say how long these units had been on or off before it, so the case's initial_h is used"
        _log.warning("%s", printable(f"{result.folder} {cause}: {_listed(guessed)}"))
    return states


def _recorded_past(units: pa.Table) -> dict[str, float]:
    """The `initial_h` of the case that a result was made for. Release 0.1.0 did not keep it."""
    try:
        stored = json.loads((units.schema.metadata or {})[b"initial_h"])
        return {name: math.nan if hours is None else float(hours) for name, hours in stored.items()}
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError):
        return {}


def _store_states(region: Region, rows: _Rows) -> _Changes:
    storage = region.storage
    states: _Changes = {}
    for store, name in enumerate(storage.name):
        level = _snapped(rows[name][-1]["level_mwh"], storage.min_mwh[store], storage.max_mwh[store])
        states[name] = {"initial_mwh": level}
        if np.isnan(storage.initial_mwh[store]):
            states[name]["final_mwh"] = level
    return states


def _unable_to_stop(region: Region, rows: _Rows) -> list[str]:
    """Under the rule "ramp", reserve counts against the shut-down limit, and `initial_mw` alone would hide it."""
    lasts = [rows[name][-1] for name in region.units.name] if region.settings.reserve_rule == "ramp" else []
    limits = region.units.shutdown_mw + SCHEDULE_TOLERANCE_MW
    return [
        last["unit"]
        for unit, last in enumerate(lasts)
        if last["on"] and last["mw"] + last["reserve_up_mw"] > limits[unit]
    ]


def _snapped(value: float, *limits: float) -> float:
    """A solver may pass a limit by a hair, and the reader would hold that against the unit."""
    near = [float(limit) for limit in limits if abs(value - limit) <= SCHEDULE_TOLERANCE_MW]
    return min(near, default=round(value, _DECIMALS))


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    more = f" and {len(ordered) - _MOST_NAMED:,} more" if len(ordered) > _MOST_NAMED else ""
    return ", ".join(map(repr, ordered[:_MOST_NAMED])) + more


def _without_rows(error: InputError) -> str:
    """They are those of the tables in memory, not of the user's files, and each cause names its unit."""
    return re.sub(r"(table \w+), row \d+", r"\1", str(error))
