"""`pqray keygen`."""

import argparse
from pathlib import Path

from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import field, say

_EXAMPLES = """\
  pqray keygen north                      writes north.key and north.pub
  pqray keygen coordinator --out keys
  pqray keygen monitor --witness          a party with no case, which countersigns each question
  cat *.pub > roster.toml                 the roster: everybody's entries in one file, or in one folder
"""


def register(commands: Commands) -> None:
    summary = "make a party's secret key, and its entry for the roster"
    add = add_command(commands, "keygen", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("name", metavar="NAME", help="the region's name as in buses.csv, a witness's, or `coordinator`")
    add("--witness", action="store_true", help="enter this party on the roster as a witness")
    add("--out", type=Path, default=Path(), metavar="DIR", help="where to put the two files (default: here)")


def execute(arguments: argparse.Namespace) -> Exit:
    from pqray._case.names import from_system
    from pqray._runtime.keys import make_key

    name = from_system(arguments.name)
    secret, entry, fingerprint = make_key(name, arguments.out, witness=arguments.witness)
    say(
        f"Made a key for {'the witness ' * arguments.witness}{name}.",
        field("Secret", f"{secret} (keep it to yourself)"),
        field("Entry", f"{entry} (send it to every other party)"),
        field("Fingerprint", fingerprint),
    )
    return Exit.DONE
