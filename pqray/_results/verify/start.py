"""Whether a result starts from the state that its case gives, as it does not after `next` with the wrong case."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pqray._case.types import Region
from pqray._results.region import initial_state, read_table
from pqray._results.verify.claims import number
from pqray._results.verify.findings import SCHEDULE_TOLERANCE_MW


def other_start(regions: Sequence[Region], folders: Mapping[str, Path]) -> str | None:
    """The difference in words, if there is one and the result kept enough to show it."""
    found = [each for region in regions for each in _differences(region, folders[region.name])]
    if not found:
        return None
    others = len({item for item, _ in found}) - 1
    more = f", and {others:,} more {'differs' if others == 1 else 'differ'}" if others else ""
    return f"the result starts from another state than this case: {' '.join(found[0])}{more}"


def _differences(region: Region, folder: Path) -> Iterator[tuple[str, str]]:
    for table, columns in initial_state(region).items():
        kept = read_table(folder, table).schema.metadata or {}
        for column, text in columns.items():
            try:
                theirs = dict(json.loads(kept[column]))
            except (KeyError, ValueError, TypeError, RecursionError):
                continue
            for name, ours in json.loads(text).items():
                if name in theirs and not _same(ours, began := number(theirs[name])):
                    values = f"{_spelled(began)} there and {_spelled(ours)} here"
                    yield f"{'unit' if table == 'units' else 'store'} {name!r}", f"has {column.decode()} {values}"


def _same(one: float | None, other: float | None) -> bool:
    return one is other if one is None or other is None else abs(one - other) <= SCHEDULE_TOLERANCE_MW


def _spelled(value: float | None) -> str:
    return "blank" if value is None else f"{value:.10g}"
