"""The public functions for operators that run apart. Nothing slow is imported until one is called."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pqray._errors import InputError
from pqray._options import ContingencySet, Flows, MethodName, Options, Proofs, ReserveHelp, SolverName

if TYPE_CHECKING:
    from pqray._case.load import CaseSource
    from pqray._results.history import Round
    from pqray._results.result import Result

# In seconds. Here it is people who start the parties, and start them again.
WAIT = 3600.0
PATIENCE = 300.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class KeyFiles:
    """The `secret` key stays with its party. The `entry` goes to all others, who can compare its `fingerprint`."""

    secret: Path
    entry: Path
    fingerprint: str


def split(case: "CaseSource", out: str | Path) -> dict[str, Path]:
    """Write a folder for each region under `out`, with nothing of the others in it. Returns them by region.

    Raises:
        InputError: The case cannot be read, or `out` is not a new or empty folder.
    """
    from pqray._case.load import load_case
    from pqray._case.names import folder_name
    from pqray._case.writing.split import split_case

    home = split_case(loaded := load_case(case), Path(out))
    return {region.name: home / folder_name(region.name) for region in loaded.regions}


def keygen(name: str, out: str | Path = ".", *, witness: bool = False) -> KeyFiles:
    """Make a secret key and a roster entry in the folder `out`, for a region, a `witness` or "coordinator".

    Raises:
        InputError: The name cannot be used, or the files exist or cannot be written.
    """
    from pqray._runtime.keys import make_key

    return KeyFiles(*make_key(name, Path(out), witness=witness))


def serve(
    region: str | Path | None = None,
    *,
    key: str | Path,
    roster: str | Path,
    out: str | Path,
    listen: str | None = None,
    connect: str | None = None,
    wait: float | None = None,
    patience: float | None = None,
    checkpoint: str | Path | None = None,
    threads: int | None = None,
    alone: bool = False,
    method: MethodName | None = None,
    privacy: bool | None = None,
    sharing: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: SolverName | None = None,
    seed: int | None = None,
    noise: float | None = None,
    flows: Flows | None = None,
    reserve: ReserveHelp | None = None,
    contingencies: ContingencySet | None = None,
    emergency: float | None = None,
    proofs: Proofs | None = None,
    on_round: "Callable[[Round], None] | None" = None,
    on_news: Callable[[str], None] | None = None,
) -> "Result":
    """Run one region, witness or coordinator, with the others elsewhere. After a crash, make the same call again.

    The options from `method` to `proofs` are those of `run`, and every party must give the same.

    Args:
        region: The region's own folder or workbook. The other parties have none.
        key: This party's secret key.
        roster: A file or a folder with every party's entry.
        out: A new or empty folder for this party's result.
        listen: The coordinator's "HOST:PORT". By default "127.0.0.1:7447".
        connect: Where any other party finds the coordinator, with the same default.
        wait: Seconds for all to turn up. By default 3600.
        patience: Seconds that a party may stay silent. By default 300.
        checkpoint: The file to come back from. By default `out` with ".checkpoint" added.
        threads: For Gurobi. By default one for each core. HiGHS always uses one.
        alone: Also schedule this region by itself, for its account.
        on_round: Called after each round, on another thread, for the coordinator only.
        on_news: Called with a sentence on who is awaited and who has come. By default these are logged as INFO.

    Returns:
        This party's result, also after an abort: see its `status`.

    Raises:
        InputError: A file or an option cannot be used.
        PqrayError: Somebody never turned up.
    """
    from pqray._runtime.publish import history_row
    from pqray._runtime.serve import serve as serving
    from pqray._runtime.serve.served_run import Observer

    given: dict[str, Any] = {"method": method, "privacy": privacy, "sharing": sharing, "gap": gap, "seed": seed}
    given |= {"time_limit": time_limit, "solver": solver, "noise": noise, "flows": flows, "proofs": proofs}
    given |= {"reserve": reserve, "contingencies": contingencies, "emergency": emergency}
    config = serving.ServeConfig(
        folder=Path(region) if region else None,
        key=Path(key),
        roster=Path(roster),
        out=Path(out),
        **serving.place(region, listen, connect),
        wait=WAIT if wait is None else wait,
        patience=PATIENCE if patience is None else patience,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        threads=threads,
        alone=alone,
    )
    observer = Observer(on_news or _log.info, lambda progress: on_round(history_row(progress)) if on_round else None)
    return serving.serve(
        config, Options(**{name: value for name, value in given.items() if value is not None}), observer
    )


def gather(*results: "Result | str | Path", out: str | Path) -> "Result":
    """Join the results of `serve` in a new folder. Every region's is needed, and the coordinator's adds the history.

    Raises:
        InputError: A region's result is missing, or they are not all from one run.
    """
    from pqray._results import gather as gathering
    from pqray._results.result import Result
    from pqray._runtime.serve.checkpoint import checkpoint_owner

    if not results:
        raise InputError("name the results to gather")
    paths = [each.folder if isinstance(each, Result) else Path(each) for each in results]
    owners = {path: checkpoint_owner(path) for path in paths}  # A pattern such as `parts/*` takes in checkpoints too.
    folders = [path for path, owner in owners.items() if owner is None]
    return gathering.gather(folders, Path(out), unfinished=set(filter(None, owners.values())))
