"""Runs one party, from its files to its own part of the result."""

import asyncio
import logging
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from pqray._case.load import load_region
from pqray._case.staging import check_claim, free_name, staged
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._methods.registry import METHODS
from pqray._options import Options
from pqray._protocol.reports import Aborted, Failed, Finished
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.session import RunConfig
from pqray._results.gather import Share, write_share
from pqray._results.region import write_region
from pqray._results.summary import Result, write_history, write_summary
from pqray._runtime.deployment import check_patience
from pqray._runtime.interrupts import halting_on_ctrl_c, in_background
from pqray._runtime.keys import Credentials, read_key, read_roster
from pqray._runtime.parties import PartySpec
from pqray._runtime.publish import summarise, write_result
from pqray._runtime.run.launch import method_deadline
from pqray._runtime.serve.checkpoint import CheckpointFile, input_digests
from pqray._runtime.serve.served_run import Observer, ServedRun
from pqray._runtime.trace import RunTrace
from pqray._runtime.transports.base import local_cores
from pqray._runtime.transports.tcp.admission import fingerprints
from pqray._runtime.transports.tcp.connection import Address

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class ServeConfig:
    """What is one operator's own business. The coordinator has no `folder`, and listens on `address`."""

    folder: Path | None
    key: Path
    roster: Path
    out: Path
    address: Address
    wait: float
    patience: float
    checkpoint: Path | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        check_patience(self.patience)
        if not 0 < self.wait < math.inf:
            raise InputError(f"the wait must be a positive number of seconds, not {self.wait!r}")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"threads must be at least 1, not {self.threads}")
        if self.checkpoint and self.checkpoint.resolve().is_relative_to(self.out.resolve()):
            raise InputError("the checkpoint cannot be kept inside --out, which must stay empty until the run ends")


def serve(own_config: ServeConfig, options: Options, observer: Observer) -> Result:
    """The checkpoint is removed when the run is over for everybody, and stays if only this process ends."""
    if options.method not in METHODS:
        raise InputError(f"the method {options.method} pools all data, so operators cannot run it apart")
    me, roster = read_key(own_config.key), read_roster(own_config.roster)
    folder = own_config.folder
    region = load_region(folder).with_sharing(options.sharing).with_flows(options.flows) if folder else None
    _check_place(me, roster, region)
    check_claim(own_config.out)
    path = own_config.checkpoint or Path(f"{own_config.out.resolve()}.checkpoint")
    file = CheckpointFile(path, me.name, input_digests(options, roster, region))
    _warn(options, roster)
    for name, shown in sorted(fingerprints(roster).items()):
        observer.on_news(f"On the roster: {shown}  {name}")
    config = RunConfig(options, METHODS[options.method], method_deadline(options.time_limit), own_config.patience)
    spec = PartySpec(config, region, own_config.threads or local_cores())
    served = ServedRun(me, roster, spec, own_config.address, file, observer)
    with halting_on_ctrl_c() as halt, threadpool_limits(1, user_api="blas"):
        in_background(lambda: asyncio.run(served.run(own_config.wait, halt)), served.give_up)
        if isinstance(failed := served.party.outcome, Failed):
            file.remove()
            raise failed.error
        result = _publish(served, Share(me.name, served.saved.run, roster.regions), spec, own_config.out)
        file.remove()
    return result


def _check_place(me: Credentials, roster: Roster, region: Region | None) -> None:
    if region is None and me.name != COORDINATOR:
        raise InputError(f"this is the key of the region {me.name}, so name that region's folder too")
    if region and me.name == COORDINATOR:
        raise InputError("this is the coordinator's key, and the coordinator takes no folder")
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


def _publish(served: ServedRun, share: Share, spec: PartySpec, out: Path) -> Result:
    outcome, region, options = served.party.outcome, spec.region, spec.config.options
    trace = RunTrace(served.saved.history, served.party.round, seconds=served.path.by_round())
    if isinstance(outcome, Finished):
        trace = replace(trace, cost=outcome.cost, lower_bound=outcome.lower_bound)
    elif isinstance(outcome, Aborted):
        trace.abort = outcome
    sharing = region.settings.sharing if region else options.sharing
    summary = summarise(trace, options, "", sharing, served.clock())
    with staged(_still_free(out)) as stage:
        write_share(stage.path, share)
        if region is None:
            write_result(stage.path, trace, summary)
        else:
            if trace.cost is not None and served.schedule:
                write_region(stage.path, region, served.schedule)
            write_history(stage.path, ())  # A region never sees the sums that a history is made of.
            write_summary(stage.path, summary)
    return Result(stage.final, summary)


def _still_free(out: Path) -> Path:
    """It was only tried at the start, and not claimed, so that a killed party leaves no half-made folder."""
    try:
        check_claim(out)
    except InputError:
        if os.path.lexists(out):
            taken, out = out, free_name(out.resolve())
            _log.warning("something else wrote to %s meanwhile, so the files are in %s", taken, out)
    return out
