"""The measurements, as Parquet files. Tables and figures are made from these and from nothing else."""

import csv
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import pqray
from pqray._case.load import BUILTIN_FOLDER, case_folder
from pqray._crypto import ring
from pqray._crypto.commitment import public_matrix
from pqray._crypto.proof import RESPONSE_BOUND
from pqray._results.summary import time_parts
from pqray._runtime.transports.base import local_cores
from scripts.paper_studies.plan import Job
from scripts.paper_studies.runs import folder_of

FORMAT = 1
Row: TypeAlias = dict[str, Any]

_REPEATS = 5


@dataclass(frozen=True)
class Records:
    """A row for each run, for each round of each run, and for each way to multiply in the ring."""

    runs: list[Row]
    rounds: list[Row]
    ring: list[Row]

    def of(self, study: str) -> list[Row]:
        return [run for run in self.runs if study in run["studies"]]


def grouped(rows: Iterable[Row], key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def known(rows: Iterable[Row], key: str) -> list[float]:
    return [row[key] for row in rows if row[key] is not None]


def collect(studies: Mapping[str, Sequence[Job]], home: Path) -> None:
    """Write the records of the runs that are there."""
    jobs = dict.fromkeys(job for jobs in studies.values() for job in jobs if folder_of(job, home).exists())
    results = {job: pqray.Result.open(folder_of(job, home)) for job in jobs}
    runs, rounds = [], []
    for job, result in results.items():
        rivals = [each for other, each in results.items() if (other.case, other.sharing) == (job.case, job.sharing)]
        best, bound = _best_known(job, rivals)
        common = {"run": job.folder_name, "label": job.label}
        run = common | asdict(job) | _measures(result) | {"best": best, "best_bound": bound}
        run["studies"] = [name for name, own in studies.items() if job in own]
        runs.append(run | {"above_percent": _above(result.cost, best)})
        rounds += [common | asdict(row) | {"above_percent": _above(row.cost, best)} for row in result.history()]
    _write(runs, home / "runs.parquet")
    _write(rounds, home / "rounds.parquet")
    if not (home / "ring.parquet").exists():
        _write(_ring_timings(), home / "ring.parquet")


def read(home: Path) -> Records:
    return Records(*(pq.read_table(home / f"{name}.parquet").to_pylist() for name in ("runs", "rounds", "ring")))


def _measures(result: pqray.Result) -> Row:
    summary = result.summary
    return {
        "sharing": summary.sharing,
        "cores": local_cores(),
        "status": summary.status,
        "cost": summary.cost,
        "lower_bound": summary.lower_bound,
        "gap_percent": None if summary.gap is None else 100 * summary.gap,
        "imbalance_mwh": sum((each.mw for each in result.unserved() + result.surplus()), 0.0),
        "rounds": summary.rounds,
        "seconds": summary.seconds.total,
        "time_parts": _parts(time_parts(summary.seconds)),
    }


def _parts(seconds: Mapping[str, float]) -> list[Row]:
    return [{"part": part, "seconds": spent} for part, spent in seconds.items()]


def _best_known(job: Job, results: Sequence[pqray.Result]) -> tuple[float | None, float | None]:
    """The least cost and the highest bound of a problem: from these results, and on record for a built-in case."""
    costs = [result.cost for result in results if result.cost is not None]
    bounds = [result.lower_bound for result in results if result.lower_bound is not None]
    if job.sharing is None and case_folder(job.case).parent == BUILTIN_FOLDER:
        for row in csv.DictReader((BUILTIN_FOLDER / "optima.csv").read_text(encoding="utf-8").splitlines()):
            if row["case"] == job.case and row["best"]:
                costs.append(float(row["best"]))
                bounds.append(float(row["bound"]))
    return min(costs, default=None), max(bounds, default=None)


def _above(cost: float | None, best: float | None) -> float | None:
    return None if cost is None or best is None else 100 * (cost - best) / max(abs(best), 1)


def _ring_timings() -> list[Row]:
    """One product of a public polynomial and a response, which is the widest that the protocol has."""
    public = public_matrix()[:1, :1]
    response = np.random.default_rng(0).integers(-RESPONSE_BOUND, RESPONSE_BOUND, (1, ring.N))
    matrix = ring.Matrix(public, RESPONSE_BOUND)
    ways: dict[str, Callable[[], Any]] = {
        "schoolbook": lambda: ring.schoolbook(public[0, 0], response[0]),
        "FFT": lambda: ring.reduce(matrix.times(response))[0],
    }
    if not np.array_equal(*(way() for way in ways.values())):
        raise AssertionError("the two ways to multiply disagree")
    return [{"way": name, "n": ring.N, "seconds": min(map(_timed, [way] * _REPEATS))} for name, way in ways.items()]


def _timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _write(rows: list[Row], path: Path) -> None:
    partial = path.with_suffix(".partial")
    pq.write_table(pa.Table.from_pylist(rows).replace_schema_metadata({"format": str(FORMAT)}), partial)
    partial.replace(path)
