"""An import's contingencies, once its lines and regions are final."""

from dataclasses import replace

import numpy as np

from pqray._case.grid import Grid, answerable, take
from pqray._importing.notes import Notes


def with_usable_contingencies(grid: Grid, notes: Notes) -> Grid:
    lines, listed = set(grid.lines.name), grid.contingencies
    kept = np.array([line in lines for line in listed.line], dtype=np.bool_)
    gone = (f"{listed.line[row]} in {listed.name[row]}" for row in np.flatnonzero(~kept).tolist())
    notes.left_out("the outages of lines that are left out", gone)
    listed = take(listed, np.flatnonzero(kept))

    owned = answerable(listed, grid.lines, np.unique(np.array(grid.region, dtype=object), return_inverse=True)[1]) >= 0
    spread = dict.fromkeys(name for name, has_owner in zip(listed.name, owned, strict=True) if not has_owner)
    notes.left_out("contingencies whose lines do not all have an end in one region", spread)
    listed = take(listed, np.flatnonzero(owned))

    taken, renamed = lines | set(listed.name), {}
    for name in dict.fromkeys(name for name, line in zip(listed.name, listed.line, strict=True) if name != line):
        if name in lines:
            renamed[name] = f"{name} (contingency)"
            while renamed[name] in taken:
                renamed[name] += "*"
    notes.changed("contingencies that are named like another line get a new name", renamed.values())
    return replace(grid, contingencies=replace(listed, name=tuple(renamed.get(name, name) for name in listed.name)))
