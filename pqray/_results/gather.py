"""Parties that run apart each write their own share of the result. This puts the shares together."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import get_args

import msgspec

from pqray._case.names import folder_name, printable
from pqray._case.staging import staged
from pqray._case.text import read_text
from pqray._errors import InputError
from pqray._results.region import TableName, read_parquet, region_folders
from pqray._results.summary import Result, write_history, write_summary

FORMAT = 1
SHARE_FILE = "party.json"


@dataclass(frozen=True)
class Share:
    """Whose a folder is, and of which run. The coordinator is the party that is not among the `regions`."""

    party: str
    run: str
    regions: tuple[str, ...]


def write_share(folder: Path, share: Share) -> None:
    (folder / SHARE_FILE).write_text(json.dumps({"format": FORMAT, **asdict(share)}, indent=2) + "\n", encoding="utf-8")


def gather(folders: Sequence[Path], out: Path) -> Result:
    """Every region's folder is needed. The coordinator's adds the history."""
    shares = {folder.resolve(): (_read_share(folder), Result.open(folder)) for folder in folders}.values()
    first, lead = min(shares, key=lambda each: each[0].party in each[0].regions)
    results: dict[str, Result] = {}
    for share, result in shares:
        if (share.run, share.regions) != (first.run, first.regions):
            raise InputError(f"{lead.folder} and {result.folder} are from different runs")
        if result.cost is None:
            raise InputError(f"{result.folder} has no schedule to gather: its status is {result.status}")
        if (result.cost, result.lower_bound) != (lead.cost, lead.lower_bound):
            raise InputError(f"{lead.folder} and {result.folder} disagree on the cost or on its bound")
        if results.setdefault(share.party, result) is not result:
            raise InputError(f"{results[share.party].folder} and {result.folder} are from the same party")
    if absent := [name for name in first.regions if name not in results]:
        raise InputError(printable(f"the results of {', '.join(absent)} are missing"))
    factors = [results[name].summary.sharing for name in first.regions]
    summary = replace(lead.summary, sharing=factors[0] if factors.count(factors[0]) == len(factors) else None)
    with staged(out) as stage:
        for name in first.regions:
            _copy_region(name, results[name].folder, stage.path)
        write_history(stage.path, lead.history())
        write_summary(stage.path, summary)
    return Result(stage.final, summary)


def _read_share(folder: Path) -> Share:
    try:
        document = json.loads(read_text(folder / SHARE_FILE))
        if (version := document["format"]) > FORMAT:
            raise InputError(f"format {version} is newer than this release reads ({FORMAT}); upgrade pqray")
        share = msgspec.convert(document, Share)
        if not share.regions:
            raise InputError("it lists no regions")
    except (InputError, ValueError, msgspec.ValidationError, LookupError, TypeError, RecursionError) as error:
        raise InputError(printable(f"{folder} is not what `pqray serve` wrote: {SHARE_FILE}: {error}")) from None
    return share


def _copy_region(name: str, source: Path, result_folder: Path) -> None:
    """The folder comes from another operator, so nothing is taken from it but that region's own tables."""
    if (own := region_folders(source).get(name)) is None:
        raise InputError(printable(f"{source} has no tables for {name}"))
    target = result_folder / "regions" / folder_name(name)
    target.mkdir(parents=True)
    for table in get_args(TableName):
        path = own / f"{table}.parquet"
        if not path.resolve().is_relative_to(source.resolve()):
            raise InputError(printable(f"{path} is a link to something outside {source}"))
        read_parquet(path)
        shutil.copyfile(path, target / path.name)
