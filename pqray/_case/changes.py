"""Changes to single cells of a case's tables, which leave all else as the user gave it."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from pqray._case.names import fold, printable
from pqray._case.tables import CaseTables
from pqray._errors import InputError


def with_cells(table: pa.Table, changes: Mapping[str, Mapping[str, float | None]]) -> pa.Table:
    """`changes` go by the name in the column `unit`, and then by column."""
    names = table["unit"].to_pylist()
    for column in dict.fromkeys(column for change in changes.values() for column in change):
        if column not in table.column_names:
            table = table.append_column(column, pa.nulls(len(names)))
        values = [changes[name].get(column, old) for name, old in zip(names, table[column].to_pylist(), strict=True)]
        table = table.set_column(table.column_names.index(column), column, pa.array(values, pa.float64()))
    return table


def on_at_first(case: CaseTables, running: Sequence[str]) -> pa.Table:
    """The case's table of status, in which these units must run in period 1."""
    if "status" in case.table_names:
        status = case.table("status")
    else:
        status = pa.table({"period": range(1, len(case.table("demand")) + 1)})
    headings, columns = status.column_names, [column.to_pylist() for column in status.columns]
    clock, units = headings.index("period"), case.table("units")["unit"].to_pylist()
    # As in the reader, a heading that is no unit's exact name stands for the one that differs from it in letter case.
    exact, folded = set(units), {fold(name): name for name in units}
    places = {name if name in exact else folded.get(fold(name)): at for at, name in enumerate(headings) if at != clock}
    first = columns[clock].index(1)
    for name in running:
        if (at := places.get(name, len(columns))) == len(columns):
            headings.append(name)
            columns.append([None] * len(status))
        if fold(columns[at][first] or "") == "off":
            cause = "its last output plus reserve was above its shutdown_mw"
            raise InputError(printable(f"unit {name!r} cannot have the status off in period 1: {cause}"))
        columns[at][first] = "on"
    return pa.Table.from_arrays([pa.array(column) for column in columns], headings)
