"""A result for a spreadsheet: a table for each quantity, with a row for each period and a column for each item."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import count, product
from pathlib import Path
from typing import Any

import pyarrow as pa

from pqray._case.names import printable
from pqray._case.tables import rows_of
from pqray._case.writing.saving import MOST_SHEET_COLUMNS, Rows, Value, save_folder, save_workbook, wants_workbook
from pqray._errors import InputError
from pqray._results.region import OPTIONAL_TABLES, TableName, predates_later_tables, region_folders
from pqray._results.result import Result
from pqray._results.savings import gain_of
from pqray._results.steps import left_open

# For each table of a result: the column that names an item, what an item is, and the sheet for each other column.
_LAYOUT: dict[TableName, tuple[str, str, dict[str, str]]] = {
    "units": (
        "unit",
        "unit",
        {"mw": "units_mw", "on": "units_on", "reserve_up_mw": "reserve_up_mw", "reserve_down_mw": "reserve_down_mw"},
    ),
    "renewables": ("unit", "renewable", {"mw": "renewables_mw", "available_mw": "available_mw"}),
    "storage": ("unit", "store", {name: name for name in ("charge_mw", "discharge_mw", "spill_mw", "level_mwh")}),
    "ties": ("line", "tie", {"mw": "ties_mw", "price": "tie_prices"}),
    "links": ("line", "link", {"mw": "links_mw"}),
    "lines": ("line", "line", {"mw": "lines_mw"}),
    "buses": (
        "bus",
        "bus",
        {
            "price": "prices",
            "settlement_price": "settlement_prices",
            **{name: name for name in ("demand_mw", "unserved_mw", "surplus_mw")},
        },
    ),
}
_LATER_SHEETS = ("tie_prices", "available_mw", "settlement_prices")
_NAMES_HEADER = ("name", "kind", "region", "to_region", "limit_mw")
_MOST_SHEET_ROWS = 1_048_576
_MW_DECIMALS = 6  # What lies beyond is the solver's rounding.


def export(result: Result | str | Path, out: str | Path) -> Path:
    """Write a result's summary, accounts and schedules for a spreadsheet. One party's folder will do too.

    Args:
        out: A new workbook if it ends in .xlsx, and else a new or empty folder for CSV files.

    Returns:
        Where it was written.

    Raises:
        InputError: The result cannot be read, or `out` cannot be written.
    """
    result, workbook = result if isinstance(result, Result) else Result.open(result), wants_workbook(Path(out))
    summary = asdict(result.summary) | {"gap": result.gap}
    tables: dict[str, Rows] = {"summary": [("item", "value"), *_items(summary)]}
    if accounts := result.accounts():
        tables["accounts"] = rows_of(result.table("accounts").drop_columns("saving_by_day"))
        if any(gains := [str(gain_of([each], left_open(result.folder, result.summary))) for each in accounts]):
            tables["accounts"] = [(*row, gain) for row, gain in zip(tables["accounts"], ["gain", *gains], strict=True)]
    if by_day := {each.region: each.saving_by_day for each in accounts if each.saving_by_day}:
        tables["saving_by_day"] = [("day", *by_day), *zip(count(1), *by_day.values(), strict=False)]
    try:
        tables |= _schedules(result)
    except (KeyError, TypeError, pa.ArrowException):
        raise InputError(printable(f"the tables of {result.folder} are incomplete or damaged")) from None
    if steps := [asdict(step) for step in result.steps()]:
        tables["steps"] = [list(steps[0]), *(list(step.values()) for step in steps)]
    if history := [asdict(row) for row in result.history()]:
        tables["history"] = [list(history[0]), *(list(row.values()) for row in history)]
    if workbook:
        return save_workbook(Path(out), dict(_small_enough(tables)))
    return save_folder(Path(out), tables, {}, encoding="utf-8-sig")  # Without the mark, Excel garbles accents.


def _items(values: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Value]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _items(value, f"{within}{key}.")
        elif value not in (None, (), ""):
            yield within + key, ", ".join(value) if isinstance(value, tuple) else value


def _schedules(result: Result) -> dict[str, Rows]:
    folders = region_folders(result.folder).values()
    if not folders:
        return {}
    sheets: dict[str, Rows] = {}
    names: list[tuple[Value, ...]] = [_NAMES_HEADER]
    for table, (key, kind, quantities) in _LAYOUT.items():
        if table == "lines" and any(map(predates_later_tables, folders)):
            continue
        written = result.table(table)
        items = _by_item(written, key, shared=table == "ties")
        periods = sorted(set(written["period"].to_pylist()))
        for heading, rows in items.items():
            row = next(iter(rows.values()))
            region = row.get("from_region") if table == "ties" else row["region"]
            limits = [each["limit_mw"] for each in rows.values() if each.get("limit_mw") is not None]
            names.append((heading, kind, region, row.get("to_region"), max(limits, default=None)))
        for column, sheet in quantities.items():
            if items and (column in written.column_names or sheet not in _LATER_SHEETS):
                body = [(at, *(_value(rows[at][column], column) for rows in items.values())) for at in periods]
                sheets[sheet] = [("period", *items), *body]
    sheets |= {name: rows_of(rows) for name in OPTIONAL_TABLES if len(rows := result.table(name))}
    return sheets | {"names": names}


def _by_item(table: pa.Table, key: str, *, shared: bool) -> dict[str, dict[int, dict[str, Any]]]:
    """Each item's rows by period. Regions that ran apart may have used one name, and a `shared` one is one item."""
    items: dict[tuple[str, str], dict[int, dict[str, Any]]] = {}
    for row in table.to_pylist():
        owner = "" if shared else row["region"]
        if shared and row.get("from_region"):
            owner = f"{row['from_region']} to {row['to_region']}"
        items.setdefault((row[key], owner), {}).setdefault(row["period"], row)
    uses = Counter(name for name, _ in items)
    return {name if uses[name] == 1 else f"{name} ({owner})": rows for (name, owner), rows in items.items()}


def _value(value: Any, column: str) -> Value:
    if column == "on":
        return int(value)
    rounded: Value = value if column.endswith("price") else round(value, _MW_DECIMALS)
    return rounded


def _small_enough(tables: Mapping[str, Rows]) -> Iterator[tuple[str, Rows]]:
    """A table too wide for a sheet goes on over several, each with the periods. One too long repeats its header."""
    across, down = MOST_SHEET_COLUMNS - 1, _MOST_SHEET_ROWS - 1
    for name, (header, *rows) in tables.items():
        parts = product(range(0, len(rows) or 1, down), range(1, len(header), across))
        for number, (top, left) in enumerate(parts, 1):
            part = [(row[0], *row[left : left + across]) for row in (header, *rows[top : top + down])]
            yield name if number == 1 else f"{name}_{number}", part
