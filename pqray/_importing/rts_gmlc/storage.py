"""RTS-GMLC's battery and its solar thermal plant, which stores heat."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pqray._case.faults import Faults
from pqray._case.text.decoding import follow
from pqray._importing.fleet import StoreRow
from pqray._importing.notes import Notes
from pqray._importing.rts_gmlc.series import DayAhead, required_sheet

_VOLUMES = ("Max Volume GWh", "Initial Volume GWh")


class Reservoir(NamedTuple):
    name: str
    max_mwh: float
    initial_mwh: float


def read_reservoirs(folder: Path, faults: Faults) -> dict[str, Reservoir]:
    """By unit. The tail reservoir of a battery only mirrors its head."""
    if not follow(folder, "storage.csv").exists():
        return {}
    sheet = required_sheet(folder / "storage.csv", faults, ("GEN UID", "Storage", *_VOLUMES), ("position",))
    volumes = (1000 * sheet.numbers(column, signed=False) for column in _VOLUMES)
    rows = zip(
        sheet.names("GEN UID"), sheet.cells("position"), map(Reservoir, sheet.names("Storage"), *volumes), strict=True
    )
    return {unit: reservoir for unit, position, reservoir in rows if position.lower() != "tail"}


def store_row(
    name: str, bus: int, values: Mapping[str, float], reservoir: Reservoir, day: DayAhead, notes: Notes
) -> StoreRow:
    """`values` are the unit's row of `gen.csv`."""
    notes.assumed("a store ends the horizon no lower than it began, and loses its whole round trip in charging", [name])
    if values["PMin MW"] or values["Non Fuel Start Cost $"]:
        notes.left_out("the minimum output, minimum times and start-up costs of plants that become stores", [name])
    columns = {
        "charge_mw": values["Pump Load MW"],
        "discharge_mw": values["PMax MW"],
        "max_mwh": reservoir.max_mwh,
        "charge_efficiency": values["Storage Roundtrip Efficiency"] / 100 or 1.0,
        **dict.fromkeys(("initial_mwh", "final_mwh"), reservoir.initial_mwh),
        "cost": values["VOM"],
    }
    inflow = day.series("Generator", reservoir.name, "Natural_Inflow", alias=name)
    return StoreRow(name, bus, columns, 0.0 if inflow is None else inflow)
