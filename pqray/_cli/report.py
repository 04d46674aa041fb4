"""`pqray report`."""

import argparse

import pqray
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import say

_EXAMPLES = """\
  pqray report monday --out monday.html
  pqray report private pooled             several results are compared
  pqray report monday/regions/north       one region's files alone
"""


def register(commands: Commands) -> None:
    summary = "draw results on one HTML page that works offline"
    parser = add_command(commands, "report", execute, summary=summary, examples=_EXAMPLES)
    parser.add_argument("results", nargs="+", metavar="RESULT", help="a folder that a run wrote, or a region's in it")
    parser.add_argument("--out", metavar="FILE.html", help="where to write it (default: a new report.html here)")


def execute(arguments: argparse.Namespace) -> Exit:
    say(f"Wrote {pqray.report(*arguments.results, out=arguments.out)}")
    return Exit.DONE
