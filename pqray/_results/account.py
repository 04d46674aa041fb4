"""A region's account, in `account.json`: what it spends, what it pays its neighbours, and what it would cost alone."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Literal

import msgspec
import pyarrow as pa

from pqray._case.names import printable
from pqray._case.text.decoding import read_text
from pqray._errors import InputError

ACCOUNT_FILE = "account.json"
_TYPES = {
    "region": pa.string(),
    "alone_search": pa.string(),
    "unsettled_periods": pa.int64(),
    "saving_by_day": pa.list_(pa.float64()),
}


@dataclass(frozen=True, kw_only=True)
class Account:
    """In $ over the whole horizon. `cost` is the sum of the four kinds, and `net` adds the `payments` for imports.

    `payments` includes `reserve_payments`, for help. Where prices are not unique, it could lie anywhere from
    `least_payments` to `most_payments`. For `scarcity_mwh` of what is traded, the far end of that is a penalty. In
    `unsettled_periods`, the run ended before it had settlement prices, and marginal ones are paid.

    The `alone_` fields and the savings are None unless the region also scheduled itself alone. `saving` is what
    cooperating saves it, without any penalty that it avoids, and is None if it leaves demand unserved alone.
    `least_saving` allows for a cheaper schedule alone that the search may have missed. A horizon of more than a day
    has `saving_by_day`.
    """

    region: str = ""
    production: float
    startup: float
    reserve: float
    penalties: float
    cost: float
    payments: float
    net: float
    reserve_shortfall_mwh: float = 0.0
    alone_cost: float | None = None
    alone_unserved_mwh: float | None = None
    alone_surplus_mwh: float | None = None
    alone_reserve_shortfall_mwh: float | None = None
    alone_penalties: float | None = None
    alone_lower_bound: float | None = None
    alone_search: Literal["proved", "unfinished", "false-bound"] | None = None
    saving: float | None = None
    least_saving: float | None = None
    reserve_payments: float = 0.0
    least_payments: float | None = None
    most_payments: float | None = None
    scarcity_mwh: float = 0.0
    unsettled_periods: int = 0
    overload_mwh: float = 0.0
    alone_overload_mwh: float | None = None
    saving_by_day: tuple[float, ...] | None = None


def write_account(region_folder: Path, account: Account) -> None:
    document = {key: value for key, value in asdict(account).items() if key != "region"}  # The folder names it.
    (region_folder / ACCOUNT_FILE).write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_account(region_folder: Path, region: str) -> Account | None:
    """None if there is none: release 0.1.0 wrote none, and an operator may keep its own back."""
    path = region_folder / ACCOUNT_FILE
    if not path.exists():
        return None
    try:
        return replace(msgspec.json.decode(read_text(path), type=Account), region=region)
    except (InputError, msgspec.DecodeError, RecursionError) as error:
        raise InputError(printable(f"{path} is damaged: {error}")) from None


def accounts_table(accounts: Sequence[Account]) -> pa.Table:
    schema = pa.schema([(each.name, _TYPES.get(each.name, pa.float64())) for each in fields(Account)])
    return pa.Table.from_pylist([asdict(account) for account in accounts], schema)
