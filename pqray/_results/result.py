"""The result that callers get."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self, get_args

import pyarrow as pa
import pyarrow.compute as pc

from pqray._errors import InputError
from pqray._results.account import Account, accounts_table, read_account
from pqray._results.history import Round, read_history
from pqray._results.region import TableName, minutes_of, read_table, region_folders
from pqray._results.steps import Step, read_steps
from pqray._results.summary import NEGLIGIBLE_MW, Status, Summary, read_summary


@dataclass(frozen=True)
class Imbalance:
    """Demand that was not served, or surplus that could not be avoided, at one bus in one period."""

    region: str
    bus: str
    period: int
    mw: float
    minutes: int = 60

    @property
    def mwh(self) -> float:
        return self.mw * self.minutes / 60


@dataclass(frozen=True)
class Result:
    """A finished run. Tables are read from `folder` when they are asked for."""

    folder: Path
    summary: Summary

    @classmethod
    def open(cls, folder: str | Path) -> Self:
        """The result that an earlier run left in `folder`."""
        return cls(Path(folder), read_summary(Path(folder)))

    @property
    def status(self) -> Status:
        return self.summary.status

    @property
    def cost(self) -> float | None:
        """In $, penalties included. None if there is no schedule."""
        return self.summary.cost

    @property
    def lower_bound(self) -> float | None:
        """No schedule for the whole case costs less. None if the method proved nothing."""
        return self.summary.lower_bound

    @property
    def gap(self) -> float | None:
        return self.summary.gap

    def history(self) -> tuple[Round, ...]:
        return read_history(self.folder)

    def steps(self) -> tuple[Step, ...]:
        """Of a run in steps, and else none."""
        return read_steps(self.folder) if self.summary.step else ()

    def accounts(self) -> tuple[Account, ...]:
        """Of each region whose account is in the folder. `pandas.DataFrame` takes them as they are."""
        found = (read_account(folder, region) for region, folder in region_folders(self.folder).items())
        return tuple(account for account in found if account)

    def table(self, name: TableName | Literal["accounts"]) -> pa.Table:
        """One of the schedule's tables, for all regions, with a `region` column in front. A tie is there twice."""
        if name == "accounts":
            return accounts_table(self.accounts())
        if name not in get_args(TableName):
            raise InputError(f"the tables are {', '.join(get_args(TableName))} and accounts, not {name!r}")
        parts = []
        for region, folder in region_folders(self.folder).items():
            part = read_table(folder, name)
            parts.append(part.add_column(0, "region", pa.repeat(region, len(part))))
        if not parts:
            raise InputError(f"{self.folder} holds no schedule")
        return pa.concat_tables(parts, promote_options="default")

    def unserved(self) -> tuple[Imbalance, ...]:
        return self._imbalances("unserved_mw")

    def surplus(self) -> tuple[Imbalance, ...]:
        return self._imbalances("surplus_mw")

    def _imbalances(self, column: str) -> tuple[Imbalance, ...]:
        found: list[Imbalance] = []
        for region, folder in region_folders(self.folder).items():
            buses = read_table(folder, "buses")
            rows = buses.filter(pc.greater(buses[column], NEGLIGIBLE_MW)).to_pylist()
            minutes = minutes_of(buses) or self.summary.minutes or 60
            found += (Imbalance(region, row["bus"], row["period"], row[column], minutes) for row in rows)
        return tuple(found)
