"""Makes the runs that are not yet there. A run's folder gets its name once it is complete and verified."""

import logging
import multiprocessing
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from importlib import import_module
from pathlib import Path

import pqray
from pqray._case.names import printable
from scripts.paper_studies.plan import Job


def folder_of(job: Job, home: Path) -> Path:
    return home / "runs" / job.folder_name


def make(jobs: Sequence[Job], home: Path) -> int:
    """Returns how many failed. Those leave nothing, as does a run that Ctrl-C cuts short, and are made next time."""
    failures = 0
    (home / "runs").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=home, ignore_cleanup_errors=True) as scratch:
        for number, (job, outcome) in enumerate(_outcomes(jobs, Path(scratch)), 1):
            if isinstance(outcome, str):
                failures, words = failures + 1, f"FAILED: {outcome}"
            else:
                outcome.folder.rename(folder_of(job, home))
                words = f"{outcome.status} after {outcome.summary.seconds.total:.0f} s"
            print(printable(f"[{number}/{len(jobs)}] {job.case}, {job.label}, seed {job.seed}: {words}"), flush=True)
    return failures


def _outcomes(jobs: Sequence[Job], scratch: Path) -> Iterator[tuple[Job, pqray.Result | str]]:
    for workers in sorted({job.workers for job in jobs}):
        batch = sorted((job for job in jobs if job.workers == workers), key=lambda job: job.seed)
        with multiprocessing.get_context("spawn").Pool(workers, _warm_up) as pool:
            yield from pool.imap_unordered(partial(_run, scratch), batch)
            pool.close()  # Workers that are killed instead leave semaphores behind.
            pool.join()


def _warm_up() -> None:
    import_module("pqray._methods.registry")  # Or a worker's first run would be charged for it.
    logging.getLogger("pqray").setLevel(logging.ERROR)  # The methods' warnings would be repeated for every run.


def _run(scratch: Path, job: Job) -> tuple[Job, pqray.Result | str]:
    options = {name: value for name, value in asdict(job).items() if name not in ("case", "content", "workers")}
    try:
        result = pqray.run(job.case, out=scratch / job.folder_name, **options)
        if result.summary.abort:
            return job, f"aborted by the {result.summary.abort.check} check"
        if result.cost is not None and not (verdict := pqray.verify(job.case, result)).ok:
            return job, f"the schedule is not valid: {verdict.violations[0]}"
    except pqray.PqrayError as error:
        return job, str(error)
    return job, result
