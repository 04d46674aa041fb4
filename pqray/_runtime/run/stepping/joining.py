"""Joins finished steps into one result. It reads a step at a time, so that memory does not grow with the horizon."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pqray._case.types import Case, Region
from pqray._protocol.record import MARKS_FILE, RECORD_FILE
from pqray._results.account import Account, read_account, write_account
from pqray._results.region import initial_state, read_parquet, region_folders
from pqray._results.steps import Step, read_steps, write_steps
from pqray._results.summary import Seconds, Summary, read_summary, write_summary
from pqray._runtime.accounting import day_of, with_saving
from pqray._runtime.run.stepping.finished import FinishedSteps
from pqray._runtime.run.stepping.one_step import gains_key

_ROWS_AT_ONCE = 50_000
_SEARCHES = (None, "proved", "unfinished", "false-bound")  # The worst of any step stands for all.


def join_steps(out: Path, case: Case, finished: FinishedSteps, startup_seconds: float) -> None:
    folders = [finished.path(step + 1) for step in range(finished.count)]
    steps = [step for folder in folders for step in read_steps(folder)]
    summaries = list(map(read_summary, folders))
    for place, region in enumerate(case.regions):
        parts = [region_folders(folder)[region.name] for folder in folders]
        (own := out / parts[0].relative_to(folders[0])).mkdir(parents=True)
        _join_tables(own, region, parts, steps)
        write_account(
            own, _account(region, parts, steps, (finished.arrays(step.step).get(gains_key(place)) for step in steps))
        )
    rounds = accumulate((summary.rounds for summary in summaries), initial=0)
    seconds = accumulate((step.seconds for step in steps), initial=startup_seconds)
    shifts = [{"round": each, "seconds": since} for each, since in zip(rounds, seconds, strict=True)]
    _join(out / "history.parquet", folders, shifts, {})
    for folder in (folder for folder in folders if (folder / RECORD_FILE).exists()):
        (records := out / "records" / folder.name).mkdir(parents=True)
        for name in (RECORD_FILE, MARKS_FILE):
            shutil.copy(folder / name, records)
    write_steps(out, steps)
    write_summary(out, _summary(summaries, steps, startup_seconds))


def _join_tables(own: Path, region: Region, parts: Sequence[Path], steps: Sequence[Step]) -> None:
    began = {f"{table}.parquet": metadata for table, metadata in initial_state(region).items()}
    shifts = [{"period": step.first_period - 1} for step in steps]
    for name in sorted({path.name for part in parts for path in part.glob("*.parquet")}):
        _join(own / name, parts, shifts, began.get(name, {}))


def _join(
    path: Path, parts: Sequence[Path], shifts: Sequence[Mapping[str, float]], metadata: Mapping[bytes, str]
) -> None:
    """Each part's `shifts` are added to those columns. A table that does not have them is the same in all parts."""
    files = ((part / path.name, shift) for part, shift in zip(parts, shifts, strict=False))
    tables = (_shifted(read_parquet(file), shift) for file, shift in files if file.exists())
    waiting = [next(tables)]
    schema = waiting[0].schema.with_metadata((waiting[0].schema.metadata or {}) | dict(metadata))
    with path.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        for table in tables if shifts[0].keys() <= set(schema.names) else ():
            if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
                writer.write_table(pa.concat_tables(waiting))
                waiting.clear()
            waiting.append(table)
        writer.write_table(pa.concat_tables(waiting))


def _shifted(table: pa.Table, shift: Mapping[str, float]) -> pa.Table:
    for column in shift.keys() & set(table.column_names):
        table = table.set_column(table.column_names.index(column), column, pc.add(table[column], shift[column]))
    return table


def _account(region: Region, parts: Sequence[Path], steps: Sequence[Step], gains: Iterator[Any]) -> Account:
    accounts = [account for part in parts if (account := read_account(part, region.name))]
    search = max((account.alone_search for account in accounts), key=_SEARCHES.index)
    total = replace(
        replace(accounts[0], **_sums(accounts, [each.name for each in fields(Account)])), alone_search=search
    )
    by_day = np.zeros((day_of(region, region.periods - 1) + 1, 2))
    for step, gained in zip(steps, gains, strict=True) if total.alone_cost is not None else ():
        first = day_of(region, step.first_period - 1)
        by_day[first : first + len(gained)] += gained
    return with_saving(total, by_day)


def _summary(summaries: Sequence[Summary], steps: Sequence[Step], startup_seconds: float) -> Summary:
    """The run has converged if every step has. Otherwise it ended as the first that did not, or that was refuted."""
    worst = max(summaries, key=lambda each: (each.false_bound is not None, each.status != "converged"))
    loadings = [
        replace(loading, period=loading.period + step.first_period - 1)
        for summary, step in zip(summaries, steps, strict=True)
        if (loading := summary.worst_loading)
    ]
    times = [summary.seconds for summary in summaries]
    spent = _sums(times, [each.name for each in fields(Seconds)])
    spent["total"] += startup_seconds
    spent["startup"] += startup_seconds
    spent["first_schedule"] = spent["total"]
    spent["privacy_parts"] = {part: sum(each.privacy_parts[part] for each in times) for part in times[0].privacy_parts}
    return replace(
        summaries[-1],
        **_sums(summaries, ["cost", *(each.name for each in fields(Summary) if each.name.endswith("_mwh"))]),
        status=worst.status,
        ended=worst.ended,
        false_bound=worst.false_bound,
        rounds=sum(summary.rounds for summary in summaries),
        seconds=Seconds(**spent),
        worst_loading=max(loadings, key=lambda loading: loading.fraction, default=None),
    )


def _sums(records: Sequence[object], names: Sequence[str]) -> dict[str, Any]:
    """Of those fields that are numbers. A sum is None if any of its terms is."""
    columns = {name: [getattr(record, name) for record in records] for name in names}
    numbers = {name: each for name, each in columns.items() if all(isinstance(one, int | float | None) for one in each)}
    return {name: None if None in each else sum(each) for name, each in numbers.items()}
