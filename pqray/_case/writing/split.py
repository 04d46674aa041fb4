"""Divides a case among its operators."""

from pathlib import Path

from pqray._case.names import folder_name
from pqray._case.types import Case
from pqray._case.writing.staging import staged
from pqray._case.writing.write import write_region_folder


def split_case(case: Case, out: Path) -> Path:
    """Write a folder for each region under `out`, and return where they are."""
    with staged(out) as stage:
        for region in case.regions:
            write_region_folder(stage.path / folder_name(region.name), region)
    return stage.final
