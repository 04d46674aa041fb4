"""A party that plays its role, but changes what it sends."""

from dataclasses import dataclass
from typing import Any

from pqray._errors import HaltedError
from pqray._protocol.effects import Receive, Send
from pqray._protocol.messages import AbortNotice, Reveal
from pqray._runtime.parties import PartySpec
from tests.protocol.world import World, overhear

ROUND = 3


@dataclass(frozen=True)
class Forger(PartySpec):
    """Passes what it sends through `forge`, which may give any number of messages for each."""

    forge: Any = None

    def role(self):
        role = super().role()
        play = role.play

        def forged(session):
            script = play(session)
            effect = next(script)
            while True:
                if isinstance(effect, Send):
                    for message in self.forge(effect.message, session):
                        yield Send(effect.receivers, message)
                        while isinstance(message, AbortNotice):
                            yield Receive([])
                    effect = next(script)
                    continue
                try:
                    reply = yield effect
                except HaltedError as halted:
                    effect = script.throw(halted)
                else:
                    effect = script.send(reply)

        role.play = forged
        return role


def run(party, kind, change, round=ROUND, world=None):
    """The world after `party` has changed its messages of that kind and round, and the others' verdicts."""

    def forge(message, session):
        changed = change(message, session) if isinstance(message, kind) and session.round == round else message
        return changed if isinstance(changed, list) else [changed]

    world = world or World()
    world.parts[party] = Forger(**vars(world.parts[party]), forge=forge)
    honest = world.identities.keys() - {party}
    with overhear() as world.heard:
        world.run(until=lambda: honest <= world.outcomes.keys())
    return world, {name: verdict for name, verdict in world.verdicts().items() if name != party}


def count(world, kind=Reveal):
    return sum(isinstance(message, kind) for _, _, message in world.heard)


def flipped(data):
    return bytes([data[0] ^ 1]) + data[1:]
