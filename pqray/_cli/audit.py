"""`pqray audit`."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pqray
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import count, field, say

if TYPE_CHECKING:
    from pqray._audit.findings import Audit

_EXAMPLES = """\
  pqray run small-1 --record --out first
  pqray audit first
  pqray audit day-coordinator day-north day-south --roster roster.toml

The exit status is 0 if every question followed from the sums, 1 if one did not or the record is not whole,
and 2 if the audit could not be made, or only an earlier release can replay the questions.
"""


def register(commands: Commands) -> None:
    summary = "check from a run's record that the coordinator asked only what its method asks"
    add = add_command(commands, "audit", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("results", type=Path, nargs="+", metavar="RESULT", help="the coordinator's folder, and any of the others'")
    add("--roster", type=Path, metavar="PATH", help="check that the record's keys are those of this roster")


def execute(arguments: argparse.Namespace) -> Exit:
    found = pqray.audit(*arguments.results, roster=arguments.roster)
    say(*_lines(found, rostered=arguments.roster is not None))
    return {"followed": Exit.DONE, "unreplayed": Exit.BAD_INPUT}.get(found.status, Exit.VIOLATION)


def _lines(found: "Audit", *, rostered: bool) -> Iterator[str]:
    if found.status == "broken":
        yield f"The record cannot be trusted. {found.finding}"
        return
    yield {
        "followed": f"Every question followed from the sums. {found.finding or ''}".strip(),
        "deviated": f"The coordinator left its method. {found.finding}",
        "unreplayed": f"The record is what the parties signed. {found.finding}",
    }[found.status]
    ending = "the certificate" if found.certified else "no certificate"
    yield field(
        "Record", f"{count(found.rounds, 'round')} and {count(found.restarts, 'restart')}, ending with {ending}"
    )
    alone = "no region's folder, so a record that was cut short or replaced would not show"
    yield field("Held against", ", ".join(found.witnesses) or alone)
    if found.unheard:
        yield field("Not heard", f"{', '.join(found.unheard)}: the audit cannot speak for what they were asked")
    if not rostered:
        yield from (field("Signed by", f"{shown}  {name}") for name, shown in found.keys.items())
