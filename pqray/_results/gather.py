"""Parties that run apart each write a result of their own. This joins them into one."""

import json
import os
import shutil
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, get_args

import msgspec

from pqray._case.names import folder_name, printable
from pqray._case.text.decoding import read_text
from pqray._case.writing.staging import staged
from pqray._errors import InputError
from pqray._results.account import ACCOUNT_FILE, read_account
from pqray._results.history import write_history
from pqray._results.region import (
    LATER_TABLES,
    OPTIONAL_TABLES,
    TableName,
    has_table,
    predates_later_tables,
    read_parquet,
    region_folders,
)
from pqray._results.result import Result
from pqray._results.summary import Summary, write_summary

FORMAT = 1
PROVENANCE_FILE = "party.json"


@dataclass(frozen=True)
class Provenance:
    """Whose a folder is, and of which run. Any party that is not among the `regions` has no schedule."""

    party: str
    run: str
    regions: tuple[str, ...]


def write_provenance(folder: Path, provenance: Provenance) -> None:
    (folder / PROVENANCE_FILE).write_text(
        json.dumps({"format": FORMAT, **asdict(provenance)}, indent=2) + "\n", encoding="utf-8"
    )


def gather(folders: Sequence[Path], out: Path, unfinished: Collection[str] = ()) -> Result:
    """Every region's folder is needed. The coordinator's adds the history. `unfinished` parties have a checkpoint."""
    if not folders:
        raise _missing(sorted(unfinished), unfinished)
    parties = {folder.resolve(): (_read_provenance(folder), Result.open(folder)) for folder in folders}.values()
    first, lead = min(parties, key=lambda each: (each[0].party != "coordinator", each[0].party not in each[0].regions))
    results: dict[str, Result] = {}
    for provenance, result in parties:
        if (provenance.run, provenance.regions) != (first.run, first.regions):
            raise InputError(f"{lead.folder} and {result.folder} are from different runs")
        if result.cost is None:
            raise InputError(f"{result.folder} has no schedule to gather: its status is {result.status}")
        if (result.cost, result.lower_bound) != (lead.cost, lead.lower_bound):
            raise InputError(f"{lead.folder} and {result.folder} disagree on the cost or on its bound")
        if results.setdefault(provenance.party, result) is not result:
            raise InputError(f"{results[provenance.party].folder} and {result.folder} are from the same party")
    if absent := [name for name in first.regions if name not in results]:
        raise _missing(absent, unfinished)
    summary = _joined(lead.summary, [results[name].summary for name in first.regions])
    with staged(out) as stage:
        withheld = [name for name in first.regions if not _copy_region(name, results[name].folder, stage.path)]
        summary = replace(summary, withheld_accounts=tuple(withheld) if summary.ended else ())
        write_history(stage.path, lead.history())
        write_summary(stage.path, summary)
    return Result(stage.final, summary)


def _joined(lead: Summary, regional: Sequence[Summary]) -> Summary:
    """With what only the regions know. Each may have its own sharing, emergency factor and choice of contingencies."""
    if len({(each.flows, each.minutes, each.backed) for each in regional}) > 1:
        raise InputError("the regions' results disagree on the rule for flows or reserve, or on the length of a period")
    joined: dict[str, Any] = {}
    for key in ("sharing", "flows", "minutes", "backed", "contingencies", "emergency"):
        first, *others = (getattr(each, key) for each in regional)
        joined[key] = first if all(other == first for other in others) else None
    for key in ("overload_mwh", "skipped_contingencies"):
        amounts = [getattr(each, key) for each in regional]
        joined[key] = sum(amounts) if all(isinstance(amount, int | float) for amount in amounts) else None
    return replace(lead, **joined)


def _missing(parties: Sequence[str], unfinished: Collection[str]) -> InputError:
    message = f"the results of {', '.join(parties)} are missing"
    if left := [name for name in parties if name in unfinished]:
        message += f". The run is not finished for {', '.join(left)}: wait, or give the same `pqray serve` again"
    return InputError(printable(message))


def _read_provenance(folder: Path) -> Provenance:
    try:
        document = json.loads(read_text(folder / PROVENANCE_FILE))
        if (version := document["format"]) > FORMAT:
            raise InputError(f"format {version} is newer than this release reads ({FORMAT}); upgrade pqray")
        provenance = msgspec.convert(document, Provenance)
        if not provenance.regions:
            raise InputError("it lists no regions")
    except (InputError, ValueError, msgspec.ValidationError, LookupError, TypeError, RecursionError) as error:
        raise InputError(printable(f"{folder} is not what `pqray serve` wrote: {PROVENANCE_FILE}: {error}")) from None
    return provenance


def _copy_region(name: str, source: Path, result_folder: Path) -> bool:
    """Whether it had its account. The folder is another operator's, so only that region's own files are taken."""
    if (own := region_folders(source).get(name)) is None:
        raise InputError(printable(f"{source} has no tables for {name}"))
    target = result_folder / "regions" / folder_name(name)
    target.mkdir(parents=True)
    absent = [table for table in OPTIONAL_TABLES if not has_table(own, table)]
    absent += LATER_TABLES if predates_later_tables(own) else ()
    tables = [own / f"{table}.parquet" for table in get_args(TableName) if table not in absent]
    shared = os.path.lexists(own / ACCOUNT_FILE)
    for path in [*tables, own / ACCOUNT_FILE] if shared else tables:
        if not path.resolve().is_relative_to(source.resolve()):
            raise InputError(printable(f"{path} is a link to something outside {source}"))
        if path in tables:
            read_parquet(path)
        elif read_account(own, name) is None:
            raise InputError(printable(f"{path} is a link to nothing"))
        shutil.copyfile(path, target / path.name)
    return shared
