"""One party's run over TCP: it waits for the others, takes part, and stays until nobody needs it."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

from pqray._errors import InputError, PqrayError, TerminatedError
from pqray._protocol.party import Party
from pqray._protocol.reports import Agreed, Certified, Checkpoint, Finished, Heard, Progress, Recorded, Report, Timings
from pqray._protocol.roles.incumbents import Incumbents
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.stopwatch import CriticalPath
from pqray._runtime.host import TICK, Host
from pqray._runtime.interrupts import Interrupts
from pqray._runtime.keys import Credentials
from pqray._runtime.parties import PartySpec
from pqray._runtime.recording import RecordDraft
from pqray._runtime.serve.checkpoint import CheckpointFile, Saved, pack
from pqray._runtime.transports.tcp.connection import Address
from pqray._runtime.transports.tcp.dialer import Dialer
from pqray._runtime.transports.tcp.relay import Relay

_SAVE_SECONDS = 2.0  # Between the coordinator's checkpoints, which hold only its clock and its history.
_FAREWELL_SECONDS = 5.0  # For news of a failed run to get round.
_RUN_BYTES = 16

_log = logging.getLogger(__name__)


class AbsenceError(PqrayError):
    """Somebody never turned up."""


@dataclass(frozen=True)
class Observer:
    """`on_news` hears who is awaited and when the run begins. Only the coordinator has rounds for `on_progress`."""

    on_news: Callable[[str], None]
    on_progress: Callable[[Progress], None]


class ServedRun:
    """When `run` has returned, `party.outcome` is set, and `certified` is the region's if the run found one."""

    party: Party
    saved: Saved
    draft: RecordDraft | None = None

    def __init__(
        self,
        me: Credentials,
        roster: Roster,
        spec: PartySpec,
        address: Address,
        file: CheckpointFile,
        observer: Observer,
    ) -> None:
        self.certified: Certified | None = None
        self.agreed: Agreed | None = None
        self.critical_path = CriticalPath()
        self._me, self._roster, self._spec, self._file, self._observer = me, roster, spec, file, observer
        self._coordinating = me.name == COORDINATOR
        self._origin: float | None = None
        self._given_up = False
        self._options = {name: str(value).removesuffix(".0") for name, value in asdict(spec.config.options).items()}
        self._endpoint: Relay | Dialer
        if self._coordinating:
            self.saved = file.recall(file.found.run if file.found else secrets.token_hex(_RUN_BYTES))
            self.draft = RecordDraft(file.record_path, self.saved.run)
            self._endpoint = Relay(address, me, roster, self.saved.run)
            self._endpoint.options = self._options if self.saved.begun else {}
        else:
            self._endpoint = Dialer(address, me, roster, self._options, self._join)

    def clock(self) -> float:
        """Seconds since everybody had come. A coordinator that comes back goes on from its last checkpoint."""
        return 0.0 if self._origin is None else time.monotonic() - self._origin

    @property
    def begun(self) -> bool:
        return self._origin is not None

    def give_up(self) -> None:
        """End at once, from any thread, and leave the checkpoint."""
        self._given_up = True

    async def run(self, wait: float, interrupts: Interrupts) -> None:
        if self._coordinating:
            self._note_arrival()
        self._tasks = [asyncio.create_task(self._endpoint.carry())]
        try:
            await self._await_everybody(wait, interrupts)
            await self._play(await self._begin(), interrupts)
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _join(self, run: str) -> None:
        if self._origin is None:
            self.saved = self._file.recall(run)
            self._note_arrival()
        elif run != self.saved.run:
            raise InputError("the coordinator has begun another run; start this party again to take part in it")

    def _note_arrival(self) -> None:
        """From now on the inputs must not change. Another run's schedules are kept until this one has begun."""
        found = self._file.found
        if self.saved is not found and not (found and found.incumbents):
            self._file.write(pack(self.saved))

    async def _await_everybody(self, wait: float, interrupts: Interrupts) -> None:
        endpoint, until, told = self._endpoint, time.monotonic() + wait, ""
        while await self._pause() and endpoint.missing:
            news = f"{', '.join(endpoint.missing)} ({endpoint.state})"
            if interrupts.halt.is_set():
                raise TerminatedError if interrupts.terminated.is_set() else KeyboardInterrupt
            if time.monotonic() > until:
                raise AbsenceError(f"gave up after waiting {wait:g} s for {news}")
            if news != told:
                self._observer.on_news(f"Waiting for {news}")
                told = news

    async def _begin(self) -> Host:
        resumed = self.saved is self._file.found
        self._observer.on_news(f"Everybody is here. {'Going on from the checkpoint' if resumed else 'The run begins'}.")
        self._origin = time.monotonic() - self.saved.seconds
        self.saved.begun = True
        if isinstance(self._endpoint, Relay):
            self._endpoint.options = self._options
        if self.saved.incumbents:  # Release 0.1.0 did not note when it had a schedule.
            self._note_schedule(self.saved.incumbents)
        await self._save()
        spec = replace(self._spec, checkpoint=self.saved.incumbents or self.saved.sessions)
        self.party = Party(spec.role(), self._me.identity, self._roster, spec.config, self.clock)
        host = Host(self._endpoint.transmit, self._take)
        self._endpoint.deliver = host.deliver
        self._tasks.append(asyncio.create_task(host.run(self.party)))
        return host

    async def _play(self, host: Host, interrupts: Interrupts) -> None:
        config, missing, ended_at = self._spec.config, self._endpoint.missing, math.inf
        while await self._pause():
            now = self.clock()
            if self.party.outcome:  # It is taken back if somebody who was killed at the very end returns.
                ended_at = min(ended_at, now)
                if self._may_leave(now - ended_at) or (
                    interrupts.terminated.is_set() and now > ended_at + _FAREWELL_SECONDS
                ):
                    return
                continue
            ended_at, halted = math.inf, interrupts.halt.is_set()  # Read first, since SIGTERM sets it last.
            if interrupts.terminated.is_set():
                if self._coordinating:
                    await self._save()
                raise TerminatedError
            if halted:
                host.stop()
            if self._coordinating and now >= self.saved.seconds + _SAVE_SECONDS:
                await self._save()
            for name in set(self._endpoint.missing) - set(missing):
                _log.warning("the line to %s has dropped; it has %g s to come back", name, config.patience)
            missing = self._endpoint.missing

    def _may_leave(self, waited: float) -> bool:
        """After a good run the coordinator hangs up first, when all have its last word. After a bad one, last."""
        if isinstance(self.party.outcome, Finished):
            done = self.party.settled if self._coordinating else self._endpoint.alone
            return done or waited > self._spec.config.patience
        return self._endpoint.alone or (self.party.settled and not self._coordinating) or waited > _FAREWELL_SECONDS

    async def _pause(self) -> bool:
        """Lets the endpoint and the party work, and raises what has gone wrong in either."""
        for task in (await asyncio.wait(self._tasks, timeout=TICK, return_when=asyncio.FIRST_COMPLETED))[0]:
            task.result()
        if self._given_up:
            raise KeyboardInterrupt
        return True

    async def _take(self, report: Report) -> None:
        if isinstance(report, Checkpoint) and self._spec.witness:
            self.saved.sessions = report.data
            await self._save()
        elif isinstance(report, Checkpoint):
            self.saved.incumbents = report.data
            self._note_schedule(report.data)
            await self._save()
        elif isinstance(report, Recorded) and self.draft:
            self.draft.add(report)
        elif isinstance(report, Heard):
            self.saved.heard.append(report)
            await self._save()
        elif isinstance(report, Certified):
            self.certified = report
        elif isinstance(report, Agreed):
            self.agreed = report
        elif isinstance(report, Timings):
            self.critical_path.add(report)
        elif isinstance(report, Progress):
            self.saved.history.append(report)
            self._observer.on_progress(report)

    def _note_schedule(self, incumbents: bytes) -> None:
        if self.saved.first_schedule is None and Incumbents.from_bytes(incumbents).newest.schedule:
            self.saved.first_schedule = self.clock()

    async def _save(self) -> None:
        self.saved.seconds = self.clock()
        await asyncio.to_thread(self._file.write, pack(self.saved))
