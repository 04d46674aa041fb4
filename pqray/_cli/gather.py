"""`pqray gather`."""

import argparse
from pathlib import Path

import pqray
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import say

_EXAMPLES = """\
  pqray gather day-north day-south day-west day-coordinator --out day
  pqray verify whole-case day
"""


def register(commands: Commands) -> None:
    summary = "join the results that the parties of `serve` wrote"
    add = add_command(commands, "gather", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("results", type=Path, nargs="+", metavar="RESULT", help="every region's, and the coordinator's for the history")
    add("--out", type=Path, metavar="DIR", required=True, help="a new or empty folder")


def execute(arguments: argparse.Namespace) -> Exit:
    from pqray._cli.closing import closing_lines

    say(*closing_lines(pqray.gather(*arguments.results, out=arguments.out)))
    return Exit.DONE
