"""Which format a case needs. An older release refuses format 2 instead of misreading it."""

from dataclasses import fields

import numpy as np

from pqray._case.additions import filled_in, is_added
from pqray._case.grid import Grid
from pqray._case.types import Region

_PLACES = {
    "settings.flows": "network.flows in case.toml",
    "settings.minutes": "minutes in case.toml",
    "settings.reserve_rule": "reserve.rule in case.toml",
    "lines.min_mw": "min_mw in lines.csv",
    "lines.shift_mw": "shift_mw in lines.csv",
    "ties.min_mw": "min_mw in ties.csv",
    "ties.shift_mw": "shift_mw in ties.csv",
    "units.startups": "startups.csv",
    "units.status": "status.csv",
    "units.available_mw": "a thermal unit in availability.csv",
    "renewables.cost": "cost in renewables.csv",
    "renewables.minimum_mw": "minimum.csv",
    "reserves.up_mw": "up_mw in reserve.csv",
    "reserves.down_mw": "down_mw in reserve.csv",
}


def additions_used(part: Grid | Region) -> list[str]:
    """What it holds that format 1 cannot say, by where that stands in the files."""
    settings, lines = part.settings, part.lines
    used = [
        f"settings.{field.name}"
        for field in filter(is_added, fields(settings))
        if getattr(settings, field.name) != field.default
    ]
    tables = ["lines", "units", "renewables", "reserves", *(["ties"] if isinstance(part, Region) else [])]
    used += [f"{table}.{column}" for table in tables for column in filled_in(getattr(part, table))]
    region = np.array(part.region if isinstance(part, Grid) else [part.name] * len(part.buses), dtype=object)
    inner_links = np.any((region[lines.from_bus] == region[lines.to_bus])[lines.links])
    return [
        *(_PLACES[key] for key in used),
        *(["a controllable link inside a region"] if inner_links else []),
        *(["storage.csv"] if part.storage.name else []),
    ]


def format_needed(part: Grid | Region) -> int:
    return 2 if additions_used(part) else 1
