"""`pqray export`."""

import argparse

import pqray
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import say

_EXAMPLES = """\
  pqray export day --out day.xlsx         one workbook, with a sheet for each quantity
  pqray export day --out day-tables       the same as CSV files
"""


def register(commands: Commands) -> None:
    summary = "write a result's summary, accounts and schedules for a spreadsheet"
    add = add_command(commands, "export", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("result", metavar="RESULT", help="the folder that a run or one party wrote")
    add("--out", metavar="DIR|FILE.xlsx", required=True, help="a new or empty folder, or a new workbook")


def execute(arguments: argparse.Namespace) -> Exit:
    say(f"Wrote {pqray.export(arguments.result, arguments.out)}")
    return Exit.DONE
