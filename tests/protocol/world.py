"""Runs parties with no threads, sockets or sleeps. Time passes only when nobody has anything left to do."""

from collections import defaultdict, deque
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import pytest
from threadpoolctl import threadpool_limits

from pqray._adversary.factory import AdversaryFactory
from pqray._adversary.injections import Injection
from pqray._crypto.signatures import Identity
from pqray._options import Options
from pqray._protocol.effects import Job, Transmit
from pqray._protocol.party import Party
from pqray._protocol.reports import Aborted, Checkpoint, Failed, Finished
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.session import RunConfig
from pqray._runtime.parties import PartySpec
from tests.protocol import toy


class World:
    """`injections` are tuples of kind, party and round. Identities last across restarts, as an operator's does."""

    def __init__(
        self, case="small-1", *injections, method=toy.TOY, deadline=600.0, record=False, witnesses=(), **options
    ):
        self.case = toy.case(case) if isinstance(case, str) else case
        self.now = 0.0
        self.factory = AdversaryFactory([Injection(*injection) for injection in injections])
        config = RunConfig(Options(**options), method, deadline, record=record)
        self.parts = {COORDINATOR: PartySpec(config)} | {
            region.name: PartySpec(config, region) for region in self.case.regions
        }
        self.parts |= {name: PartySpec(config, witness=name) for name in witnesses}
        self.identities = {name: Identity.generate() for name in self.parts}
        self.roster = Roster({name: identity.public_key for name, identity in self.identities.items()}, witnesses)
        if self.factory.relay:
            self.parts[self.factory.relay] = PartySpec(config)
        self.nodes, self.outcomes = {}, {}
        self.reports = defaultdict(list)
        self.packets = []
        self.flying = deque()
        self.carry = lambda source, destination, packet: [packet]
        self.holds_job = lambda name: False

    def start(self, name):
        part = self.factory.assign(name, self.parts[name])
        self.nodes[name] = part.node(self.identities.get(name), self.roster, lambda: self.now)
        self.outcomes = {party: end for party, end in self.outcomes.items() if not isinstance(end, Finished)}

    def run(self, until=None, seconds=200.0):
        for name in self.parts.keys() - self.nodes.keys():
            self.start(name)
        return self.go_on(until, seconds)

    def go_on(self, until=None, seconds=200.0):
        until = until or (lambda: len(self.outcomes) == len(self.identities))
        end = self.now + seconds
        while not until() and self.now < end:
            for name in sorted(self.nodes):
                self._drain(name)
            if self.flying:
                destination, packet = self.flying.popleft()
                if destination in self.nodes:
                    self.nodes[destination].receive(packet)
            elif not until():
                self.now += 0.5
                for node in self.nodes.values():
                    node.tick()
        return self

    def reported(self, name, kind):
        return [report for report in self.reports[name] if isinstance(report, kind)]

    def verdicts(self):
        """What each party that aborted makes of it."""
        return {name: (end.check, *end.parties) for name, end in self.outcomes.items() if isinstance(end, Aborted)}

    @property
    def finished(self):
        """The one outcome that all parties share."""
        (outcome,) = {self.outcomes.get(name) for name in self.identities}
        assert isinstance(outcome, Finished)
        return outcome

    def _drain(self, name):
        node = self.nodes[name]
        for output in node.outputs():
            if isinstance(output, Transmit):
                self._transmit(name, output)
            elif isinstance(output, Job):
                if not self.holds_job(name):
                    node.finish(output, output.work)
            else:
                self._take(name, output)
            if node is not self.nodes[name]:
                return self._drain(name)
        return None

    def _transmit(self, name, output):
        relay = self.factory.relay
        if name != relay:
            self.packets.append(output.packet)
        for packet in self.carry(name, output.destination, output.packet):
            self.flying.append((relay if relay and name != relay else output.destination, packet))

    def _take(self, name, report):
        self.reports[name].append(report)
        if isinstance(report, Checkpoint):
            self.parts[name] = replace(self.parts[name], checkpoint=report.data)
        if isinstance(report, Finished | Aborted | Failed):
            self.outcomes[name] = report
        self.factory.observe(report, lambda: self.start(name))


@contextmanager
def overhear():
    """Receiver, sender and message, for every message that is unsealed."""
    heard, file = [], Party._file

    def note(party, sender, message):
        heard.append((party._me, sender, message))
        file(party, sender, message)

    with mock.patch.object(Party, "_file", note):
        yield heard


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """As a runtime would have it. On a busy machine, threads make small matrices many times slower."""
    with threadpool_limits(1, user_api="blas"):
        yield
