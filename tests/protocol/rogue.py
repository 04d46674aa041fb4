"""A coordinator that follows the protocol, but changes its asks before it signs them."""

from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from pqray._protocol.effects import Send
from pqray._protocol.messages import Posed
from pqray._protocol.roles.coordinator import CoordinatorRole
from pqray._questions import pack_fields
from pqray._runtime.parties import PartySpec


def posed(question, point=None):
    return Posed(question.kind, pack_fields(question), point)


class Rogue(CoordinatorRole):
    """`change` is given the round, a region and its questions, and gives those that the region is to be asked."""

    def __init__(self, change):
        self.change = change

    def stamp(self, ask, *, signed):
        transcript, self.asks = self.session.transcript, {}
        before = transcript.round, transcript.head
        for region in self.session.roster.regions:
            transcript.round, transcript.head = before
            questions = tuple(self.change(before[0] + 1, region, ask.questions))
            self.asks[region] = super().stamp(replace(ask, questions=questions), signed=True)
        return self.asks[region]

    def pose(self, ask):
        for region, own in self.asks.items():
            yield Send([region], own)
        yield Send(self.session.roster.witnesses, own)


@dataclass(frozen=True)
class RogueSpec(PartySpec):
    change: Any = None

    def role(self):
        return Rogue(self.change)


def run_with(world, change):
    """Until every region has an outcome."""
    world.parts["coordinator"] = RogueSpec(world.parts["coordinator"].config, change=change)
    return world.run(until=lambda: set(world.roster.regions) <= world.outcomes.keys())
