"""A region's own files in a result: four tables with a row per item and period."""

from pathlib import Path
from typing import Literal, TypeAlias
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pqray._arrays import Bools, Floats
from pqray._case.names import folder_name, printable
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._errors import InputError

TableName: TypeAlias = Literal["units", "renewables", "ties", "buses"]


def write_region(result_folder: Path, region: Region, schedule: Schedule) -> None:
    folder = result_folder / "regions" / folder_name(region.name)
    folder.mkdir(parents=True, exist_ok=True)

    def write(table: TableName, key: str, names: tuple[str, ...], **series: Floats | Bools) -> None:
        shape = (len(names), region.periods)
        columns = {
            key: pa.array(names, pa.string()).take(np.repeat(np.arange(len(names)), region.periods)),
            "period": np.tile(np.arange(1, region.periods + 1), len(names)),
            **{column: np.broadcast_to(values, shape).ravel() for column, values in series.items()},
        }
        pq.write_table(pa.table(columns), folder / f"{table}.parquet")

    write(
        "units",
        "unit",
        region.units.name,
        on=schedule.on,
        mw=schedule.mw,
        reserve_up_mw=schedule.reserve_up_mw,
        reserve_down_mw=schedule.reserve_down_mw,
    )
    write("renewables", "unit", region.renewables.name, mw=schedule.renewable_mw)
    write("ties", "line", region.ties.name, mw=schedule.tie_mw, limit_mw=region.ties.limit_mw[:, None])
    write(
        "buses",
        "bus",
        region.buses,
        demand_mw=region.demand_mw,
        unserved_mw=schedule.unserved_mw,
        surplus_mw=schedule.surplus_mw,
        price=schedule.price,
    )


def region_folders(result_folder: Path) -> dict[str, Path]:
    """The regions whose files are in a result, by name."""
    folders = sorted(result_folder.glob("regions/*/"))
    return {unquote(folder.name): folder for folder in folders if folder.is_dir()}


def read_parquet(path: Path) -> pa.Table:
    if not path.is_file():
        raise InputError(f"{printable(str(path))} is missing")
    try:
        with pq.ParquetFile(path) as file:
            return file.read()
    except (OSError, ValueError, pa.ArrowException):
        raise InputError(f"{printable(str(path))} is damaged, or is not a Parquet file") from None
