"""Which runs the studies need. A run that two studies need is one `Job`, and is made once."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pqray._case.load import case_folder, load_case
from pqray._options import MethodName, SolverName
from pqray._runtime.deployment import RuntimeName

NOISES = (0.05, 0.10, 0.20)
SHARINGS = (0.0, 0.1, 0.3, 0.5)
PAPER_CASES = ("ieee118", "ieee300", "activsg500")
STUDIES = ("methods", "convergence", "time", "noise", "sharing")

# The pooled run is the yardstick, so it is asked for a gap well below those that are measured against it.
_REFERENCE_GAP = 1e-4
_LONGER_ON = {"activsg500": 1.5}  # The paper gives this system 900 s, and the others 600.


@dataclass(frozen=True)
class Design:
    """`workers` runs go at once, on `runtime`. The study of time has the machine to itself, on `timed_runtime`."""

    cases: tuple[str, ...] = PAPER_CASES
    sharing_case: str = "ieee300"
    trials: int = 5
    time_limit: float = 600.0
    gap: float = 0.001
    runtime: RuntimeName = "ray"
    timed_runtime: RuntimeName = "ray"
    solver: SolverName = "highs"
    workers: int = 1
    noises: tuple[float, ...] = NOISES
    sharings: tuple[float, ...] = SHARINGS


PRESETS = {
    "paper": Design(),
    "short": Design(trials=2, time_limit=50.0, runtime="inline", workers=2),
    "quick": Design(
        cases=("small-1",),
        sharing_case="small-1",
        trials=1,
        time_limit=2.0,
        gap=0.01,
        runtime="inline",
        timed_runtime="inline",
        noises=(0.2,),
        sharings=(0.0, 0.1),
    ),
}


@dataclass(frozen=True)
class Job:
    """`sharing` is None for the case's own factor. `content` is a hash of the case's files."""

    case: str
    content: str
    method: MethodName
    time_limit: float
    gap: float
    runtime: RuntimeName
    solver: SolverName
    workers: int
    privacy: bool = True
    noise: float | None = None
    sharing: float | None = None
    seed: int = 0

    @property
    def label(self) -> str:
        if self.noise is not None:
            return f"{self.method} {self.noise:g}"
        return self.method if self.privacy or self.method == "central" else f"{self.method}, privacy off"

    @property
    def folder_name(self) -> str:
        """Any other setting, or an edit to the case, gives another name, so that a stale run is never taken up."""
        digest = hashlib.sha256(repr(replace(self, case=Path(self.case).name)).encode()).hexdigest()
        return f"{self.method}-{self.seed}-{digest[:12]}"


def jobs_by_study(design: Design) -> dict[str, list[Job]]:
    methods = [job for case in design.cases for job in _methods(design, case)]
    private = [job for job in methods if job.label == "benders"]
    references = [job for job in methods if job.method == "central"]
    noisy = [replace(job, method="noisy-admm", noise=noise) for job in private for noise in design.noises]
    return {
        "methods": methods,
        "convergence": [job for job in methods if job.seed == 0],
        "time": [replace(job, runtime=design.timed_runtime, workers=1) for job in private if job.seed == 0],
        "noise": references + private + [job for job in methods if job.method == "admm"] + noisy,
        "sharing": list(_sharing(design)),
    }


def most_seconds(jobs: Iterable[Job]) -> float:
    """If every run goes to its time limit."""
    return sum(job.time_limit / job.workers for job in jobs)


def _methods(design: Design, case: str) -> Iterator[Job]:
    first = _benders(design, case)
    yield _reference(first)
    for seed in range(design.trials):
        yield replace(first, seed=seed)
        yield replace(first, seed=seed, privacy=False)
        yield replace(first, seed=seed, method="three-phase")
        yield replace(first, seed=seed, method="admm")


def _sharing(design: Design) -> Iterator[Job]:
    own = load_case(design.sharing_case).settings.sharing
    for sharing in design.sharings:
        job = replace(_benders(design, design.sharing_case), sharing=None if sharing == own else sharing)
        yield from (_reference(job), job)


def _benders(design: Design, case: str) -> Job:
    load_case(case)  # A faulty case is refused now, and not an hour into the runs.
    content = hashlib.sha256()
    for path in sorted(case_folder(case).iterdir()):
        if path.suffix.lower() in (".csv", ".toml"):
            content.update(path.read_bytes())
    limit = design.time_limit * (_LONGER_ON.get(case, 1) if design.time_limit == Design.time_limit else 1)
    return Job(case, content.hexdigest(), "benders", limit, design.gap, design.runtime, design.solver, design.workers)


def _reference(job: Job) -> Job:
    return replace(job, method="central", privacy=False, gap=min(job.gap, _REFERENCE_GAP))
