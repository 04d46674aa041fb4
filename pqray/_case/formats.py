"""Which format a case needs. An older release refuses a later format instead of misreading it."""

from dataclasses import fields

import numpy as np

from pqray._case.additions import filled_in, first_format, is_added
from pqray._case.grid import Grid
from pqray._case.types import Region

_PLACES = {
    "settings.flows": "network.flows in case.toml",
    "settings.minutes": "minutes in case.toml",
    "settings.reserve_rule": "reserve.rule in case.toml",
    "settings.backed": "reserve.backed in case.toml",
    "settings.contingencies": "network.contingencies in case.toml",
    "settings.emergency": "network.emergency in case.toml",
    "settings.overload_penalty": "penalty.overload in case.toml",
    "lines.min_mw": "min_mw in lines.csv",
    "lines.shift_mw": "shift_mw in lines.csv",
    "ties.min_mw": "min_mw in ties.csv",
    "ties.shift_mw": "shift_mw in ties.csv",
    **{f"{table}.emergency_mw": f"emergency_mw in {table}.csv" for table in ("lines", "ties")},
    **{f"{table}.link_{end}_mw": f"link_{end}.csv" for table in ("lines", "ties") for end in ("min", "max")},
    "units.startups": "startups.csv",
    "units.status": "status.csv",
    "units.available_mw": "a thermal unit in availability.csv",
    "units.minimum_mw": "a thermal unit in minimum.csv",
    "renewables.cost": "cost in renewables.csv",
    "renewables.minimum_mw": "minimum.csv",
    "reserves.up_mw": "up_mw in reserve.csv",
    "reserves.down_mw": "down_mw in reserve.csv",
}


def additions_used(part: Grid | Region) -> dict[str, int]:
    """What it holds that format 1 cannot say, by where that stands in the files, with the first format that can."""
    settings, lines = part.settings, part.lines
    used = {
        _PLACES[f"settings.{field.name}"]: first_format(field)
        for field in filter(is_added, fields(settings))
        if getattr(settings, field.name) != field.default
    }
    for name in ("lines", "units", "renewables", "reserves", *(["ties"] if isinstance(part, Region) else [])):
        table = getattr(part, name)
        since = {field.name: first_format(field) for field in fields(table)}
        used |= {_PLACES[f"{name}.{column}"]: since[column] for column in filled_in(table)}
    region = np.array(part.region if isinstance(part, Grid) else [part.name] * len(part.buses), dtype=object)
    inner_links = np.any((region[lines.from_bus] == region[lines.to_bus])[lines.links])
    others = (
        ("a controllable link inside a region", 2, inner_links),
        ("storage.csv", 2, part.storage.name),
        ("contingencies.csv", 3, part.contingencies.name),
        ("a negative inflow", 3, np.any(part.storage.inflow_mw < 0)),
    )
    return used | {place: version for place, version, held in others if held}


def format_needed(part: Grid | Region) -> int:
    return max(additions_used(part).values(), default=1)
