"""Which of PyPSA's attributes the import reads, and which cannot change its optimum. Any other gets a note.

The attributes themselves come from the installed PyPSA's tables, so one that a later release adds is noted too.
"""

import re
from collections.abc import Collection, Iterable
from typing import Any

from pqray._importing.notes import Notes

_RANGE = "p_nom p_nom_extendable p_min_pu p_max_pu"
_BRANCH = "bus0 bus1 active type x r s_nom s_nom_extendable s_max_pu num_parallel v_ang_max"
# What counts in the case, some of it through the reactances that PyPSA works out.
_READ = {
    "buses": "v_nom carrier",
    "loads": "bus active p_set sign",
    "generators": f"""bus active {_RANGE} p_nom_mod p_set p_init sign marginal_cost marginal_cost_quadratic committable
        start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before
        ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down""",
    "storage_units": f"""bus active {_RANGE} max_hours marginal_cost efficiency_store efficiency_dispatch standing_loss
        inflow state_of_charge_initial state_of_charge_set cyclic_state_of_charge""",
    "links": f"bus0 bus1 active {_RANGE} p_set",
    "lines": f"{_BRANCH} length carrier",
    "transformers": f"{_BRANCH} tap_ratio tap_position phase_shift",
    "line_types": "r_per_length x_per_length",
    "transformer_types": "s_nom vsc vscr phase_shift tap_neutral tap_step",
}
# These count only for expansion, investment periods, AC power flow or maps, or beside something that gets a note.
_PLANNING = "capital_cost overnight_cost discount_rate fom_cost build_year lifetime"
_PLANT = f"type carrier {_PLANNING} p_nom_mod p_nom_min p_nom_max p_nom_set"
_MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events"
_WIRES = f"{_PLANNING} s_nom_mod s_nom_min s_nom_max s_nom_set g b v_ang_min"
_INERT = {
    "buses": "type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "loads": "type carrier q_set",
    "generators": f"{_PLANT} {_MAINTENANCE} control q_set efficiency weight",
    "storage_units": f"{_PLANT} control q_set state_of_charge_initial_per_period cyclic_state_of_charge_per_period",
    "links": f"{_PLANT} {_MAINTENANCE} length terrain_factor cyclic_delay",
    "lines": f"{_WIRES} terrain_factor",
    "transformers": f"{_WIRES} model tap_side",
    "line_types": "f_nom c_per_length i_nom mounting cross_section references",
    "transformer_types": "f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    "carriers": "co2_emissions color nice_name max_growth max_relative_growth",
    "shapes": "geometry component idx type",
    "sub_networks": "",
}
KNOWN = {kind: frozenset(f"name {_READ.get(kind, '')} {inert}".split()) for kind, inert in _INERT.items()}
_FURTHER_PORT = re.compile(r"(bus|efficiency|delay|cyclic_delay)\d+")  # A link that uses one is left out whole.
_WORKED_OUT = ("v_nom", "obj")  # Columns that PyPSA adds to its own tables.


def note_unread(table: Any, names: Collection[str], notes: Notes) -> None:
    """Note each input of these components that is not known here, wherever it is not at its default."""
    inputs = [key for key, status in table.defaults["status"].items() if not str(status).startswith("Output")]
    unread = [key for key in inputs if key not in KNOWN[table.list_name] and not _FURTHER_PORT.fullmatch(key)]
    for attribute in unread:
        notes.left_out(f"`{attribute}` of {table.list_name}", _departing(table, attribute, names))


def note_undefined(tables: Iterable[Any], region_column: str | None, notes: Notes) -> None:
    """Columns and series that are the user's own, or come from a later PyPSA than the one that is installed."""
    for table in tables:
        given = dict.fromkeys([*table.static, *(key for key, series in table.dynamic.items() if not series.empty)])
        used = (*_WORKED_OUT, *([region_column] if table.list_name == "buses" else []))
        notes.assumed(
            "attributes that the installed PyPSA does not define play no part",
            (f"`{key}` of {table.list_name}" for key in given if key not in table.defaults.index and key not in used),
        )


def piecewise_names(table: Any, attribute: str) -> set[str]:
    points = table.piecewise.get(attribute)
    return set() if points is None else set(points.dropna(axis=1, how="all").columns.get_level_values(0))


def _departing(table: Any, attribute: str, names: Collection[str]) -> list[str]:
    default = table.defaults.at[attribute, "default"]
    found: dict[str, bool] = {}
    if attribute in table.static:
        found |= (table.static[attribute].notna() & (table.static[attribute] != default)).to_dict()
    if (series := table.dynamic.get(attribute)) is not None:
        found |= (series.notna() & (series != default)).any().to_dict()
    found |= dict.fromkeys(piecewise_names(table, attribute), True)
    return [name for name in names if found.get(name)]
