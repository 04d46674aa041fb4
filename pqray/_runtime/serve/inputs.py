"""Digests of what a party must not change in the course of a run.

A field that came after 0.1.0 counts, under its name, only where it is used. So a checkpoint outlives an upgrade.
"""

from dataclasses import asdict

from pqray._case.types import Region
from pqray._options import Options
from pqray._protocol.roster import Roster
from pqray._runtime.digests import digest_of

_FIRST_OPTIONS = ("method", "privacy", "sharing", "gap", "time_limit", "solver", "seed", "noise")


def input_digests(options: Options, roster: Roster, region: Region | None) -> dict[str, bytes]:
    defaults = asdict(type(options)())
    used = [
        (name, value) for name, value in asdict(options).items() if name in _FIRST_OPTIONS or value != defaults[name]
    ]
    inputs = {"options": sorted(used), "roster": [*sorted(roster.keys.items()), *roster.witnesses], "data": region}
    return {what: digest_of(value) for what, value in inputs.items()}
