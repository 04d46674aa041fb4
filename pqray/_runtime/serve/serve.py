"""Runs one party, from its files to its own result."""

import asyncio
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pqray._case.load import load_region
from pqray._case.types import Region
from pqray._case.writing.staging import check_claim
from pqray._errors import InputError, PqrayError, TerminatedError
from pqray._methods.registry import METHODS, require_rules
from pqray._model.solvers import require_solver
from pqray._options import Options
from pqray._protocol.reports import Aborted, Failed, Finished
from pqray._protocol.roles.terms import check_witnessed
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.session import RunConfig
from pqray._results.folder import save_result
from pqray._results.gather import Provenance, write_provenance
from pqray._results.history import write_history
from pqray._results.result import Result
from pqray._results.summary import write_summary
from pqray._runtime.alone_search import AloneSearch, SolvedAlone
from pqray._runtime.deployment import Deployment, check_patience
from pqray._runtime.interrupts import in_background, noting_interrupts
from pqray._runtime.keys import Credentials, read_key, read_roster
from pqray._runtime.parties import PartySpec
from pqray._runtime.publish import summarise, write_rounds, write_schedules
from pqray._runtime.recording import write_marks
from pqray._runtime.run.launch import method_deadline
from pqray._runtime.serve.checkpoint import SUFFIX, CheckpointFile
from pqray._runtime.serve.inputs import input_digests
from pqray._runtime.serve.served_run import Observer, ServedRun
from pqray._runtime.trace import RunTrace
from pqray._runtime.transports.base import local_cores
from pqray._runtime.transports.tcp.admission import fingerprints
from pqray._runtime.transports.tcp.connection import Address

_WHO_LISTENS = (
    "a region names its folder and takes --connect, as does a witness without one; the coordinator takes --listen"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class ServeConfig:
    """What is one operator's own business. Only a region has a `folder`.

    The coordinator listens on `address`, and the others dial it. `listens` is which the operator meant, if it said.
    """

    folder: Path | None
    key: Path
    roster: Path
    out: Path
    address: Address
    wait: float
    patience: float
    checkpoint: Path | None = None
    threads: int | None = None
    alone: bool = False
    listens: bool | None = None

    def __post_init__(self) -> None:
        check_patience(self.patience)
        if not 0 < self.wait < math.inf:
            raise InputError(f"the wait must be a positive number of seconds, not {self.wait!r}")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"threads must be at least 1, not {self.threads}")
        if self.checkpoint and self.checkpoint.resolve().is_relative_to(self.out.resolve()):
            raise InputError("the checkpoint cannot be kept inside --out, which must stay empty until the run ends")


def place(folder: str | Path | None, listen: str | None, connect: str | None) -> dict[str, Any]:
    """The fields of a `ServeConfig` that these give. Which party it is for shows only in its key and the roster."""
    if listen is not None and (folder or connect is not None):
        raise InputError(_WHO_LISTENS)
    listens = None if listen is None and connect is None else listen is not None
    return {"address": Address.parse(listen or connect or ""), "listens": listens}


def serve(config: ServeConfig, options: Options, observer: Observer) -> Result:
    """A checkpoint with a schedule is removed only once the result is written, so no other party can have it lost."""
    if options.method not in METHODS:
        raise InputError(f"the method {options.method} pools all data, so operators cannot run it apart")
    me, roster = read_key(config.key), read_roster(config.roster)
    folder = config.folder
    region = load_region(folder, options) if folder else None
    _check_place(me, roster, region)
    Deployment().check_horizon(region.periods if region else 1)
    if config.listens not in (None, me.name == COORDINATOR):
        raise InputError(_WHO_LISTENS)
    if roster.witnesses:
        check_witnessed(options.method)
    if region:  # The coordinator's problems are all solved by what pqray itself installs.
        require_solver(options.solver)
        require_rules(options.method, [region])
    check_claim(config.out)
    path = config.checkpoint or Path(f"{config.out.resolve()}{SUFFIX}")
    file = CheckpointFile(path, me.name, input_digests(options, roster, region))
    _warn(options, roster)
    for name, shown in sorted(fingerprints(roster).items()):
        observer.on_news(f"On the roster: {shown}  {name}")
    deadline = method_deadline(options.time_limit)
    run_config = RunConfig(options, METHODS[options.method], deadline, config.patience, record=True)
    witness = me.name if me.name in roster.witnesses else None
    spec = PartySpec(run_config, region, config.threads or local_cores(), alone=config.alone, witness=witness)
    served = ServedRun(me, roster, spec, config.address, file, observer)
    with noting_interrupts() as interrupts, threadpool_limits(1, user_api="blas"), _searching(spec) as search:
        try:
            in_background(lambda: asyncio.run(served.run(config.wait, interrupts)), served.give_up)
        except (KeyboardInterrupt, PqrayError) as error:
            if file.written and not (served.begun or served.saved.sessions or isinstance(error, TerminatedError)):
                file.remove()  # It has withdrawn before the start, and is free to come again with other inputs.
            elif isinstance(error, KeyboardInterrupt):
                observer.on_news(_how_to_come_back(me.name, path))
            raise
        outcome = served.party.outcome
        if region is None or not served.saved.incumbents:
            file.remove()  # It holds no schedule, and a coordinator's would give this run's name to the next.
        try:
            if isinstance(outcome, Failed):
                raise outcome.error
            alone = None
            if search and isinstance(outcome, Finished) and outcome.cost is not None:
                if not search.outcome.done():
                    observer.on_news(f"The joint run is over. The search for {me.name} alone goes on; Ctrl-C ends it.")
                alone = search.wait(lambda: interrupts.halt.is_set() or served.clock() >= deadline)
            result = _publish(served, Provenance(me.name, served.saved.run, roster.regions), spec, alone, config.out)
        finally:
            if served.draft:
                served.draft.remove()
        if isinstance(outcome, Finished):
            file.remove()
    return result


@contextmanager
def _searching(spec: PartySpec) -> Iterator[AloneSearch | None]:
    """A region's search alone needs nobody else, so it begins while the others are awaited."""
    if not (spec.alone and spec.region):
        yield None
        return
    search = AloneSearch(spec.region, spec.config.options, spec.config.deadline, spec.threads)
    try:
        yield search
    finally:
        search.halt()


def _how_to_come_back(party: str, checkpoint: Path) -> str:
    kept = f" Its checkpoint is kept in {checkpoint}." if checkpoint.exists() else ""
    return f"{party} is leaving, and can come back: give the same command again, while the others still wait.{kept}"


def _check_place(me: Credentials, roster: Roster, region: Region | None) -> None:
    if region is None and me.name not in (COORDINATOR, *roster.witnesses):
        raise InputError(f"this is the key of the region {me.name}, so name that region's folder too")
    if region and me.name == COORDINATOR:
        raise InputError("this is the coordinator's key, and the coordinator takes no folder")
    if region and me.name in roster.witnesses:
        raise InputError(f"{me.name} is a witness on the roster, and a witness takes no folder")
    if region and region.name != me.name:
        raise InputError(f"the key is for {me.name!r}, but the folder's buses are in the region {region.name!r}")
    if me.name not in roster.keys:
        raise InputError(f"{me.name} is not on the roster, which lists {', '.join(sorted(roster.keys))}")
    if roster.keys[me.name] != me.identity.public_key:
        raise InputError(f"the roster has another key for {me.name} than this one")
    if region and (absent := set(region.ties.neighbour) - set(roster.regions)):
        raise InputError(f"ties.csv has the neighbour {min(absent)!r}, which is no region on the roster")


def _warn(options: Options, roster: Roster) -> None:
    if warning := METHODS[options.method].warning:
        _log.warning("%s", warning)
    if not options.privacy:
        _log.warning("privacy is off, so the coordinator sees each region's answers")
    elif len(roster.regions) < 3:
        _log.warning("with fewer than three regions, the others can work out a region's answers from the sums")
    if options.privacy and not roster.witnesses:
        _log.warning(
            "the roster has no witness, so a dishonest coordinator can probe for costs before an audit exposes it"
        )


def _publish(
    served: ServedRun, provenance: Provenance, spec: PartySpec, alone: SolvedAlone | None, out: Path
) -> Result:
    outcome, region = served.party.outcome, spec.region
    trace = RunTrace(served.saved.history, served.party.round, seconds=served.critical_path.by_round())
    trace.witnesses = served.party.roster.witnesses
    if isinstance(outcome, Finished):
        trace.cost, trace.lower_bound, trace.cause = outcome.cost, outcome.lower_bound, outcome.cause
        # All parties must come to the same bound, so none may go by its own schedule.
        terms = region.settings if region else served.agreed
        trace.check_bound(physical=terms is not None and terms.flows == "physical")
        if region and served.certified and outcome.cost is not None:
            trace.schedules, trace.alone = {region: served.certified}, {region.name: alone} if alone else {}
    elif isinstance(outcome, Aborted):
        trace.abort = outcome
    summary = summarise(trace, spec.config.options, "", region.settings if region else None, served.clock())
    if region:
        summary = replace(summary, seconds=replace(summary.seconds, first_schedule=served.saved.first_schedule))
    if served.agreed:
        summary = replace(summary, flows=served.agreed.flows, minutes=served.agreed.minutes)

    def write(folder: Path) -> None:
        write_provenance(folder, provenance)
        write_schedules(folder, trace)
        if not served.draft:
            write_history(folder, ())  # Only the coordinator keeps one.
        else:
            write_rounds(folder, trace, summary.privacy)
        if served.draft:
            served.draft.publish(folder)
        if summary.privacy and (not served.draft or (trace.abort and trace.abort.countersignature)):
            write_marks(folder, {provenance.party: served.saved.heard}, trace.abort)
        write_summary(folder, summary)

    return Result(save_result(out, write), summary)
