"""`pqray next`."""

import argparse

import pqray
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import say

_EXAMPLES = """\
  pqray next tuesday-forecast monday-result --out tuesday
  pqray next coming.xlsx two-days-result --period 24 --out tuesday.xlsx
  pqray next north-forecast day-north --out north-tuesday       one region, with its own result
"""


def register(commands: Commands) -> None:
    summary = "start a case from where a result left the units and stores"
    add = add_command(commands, "next", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("case", metavar="CASE", help="the coming demand, with the same units: a case or a region's folder or workbook")
    add("result", metavar="RESULT", help="the folder that the previous run wrote")
    add("--out", metavar="NEW", required=True, help="a new or empty folder, or a new .xlsx workbook")
    add("--period", type=int, metavar="P", help="the last period of RESULT that counts (default: its last)")


def execute(arguments: argparse.Namespace) -> Exit:
    out = pqray.next_case(arguments.case, arguments.result, period=arguments.period).write(arguments.out)
    after = "its last period" if arguments.period is None else f"period {arguments.period}"
    say(f"Wrote {out}, which starts from where {arguments.result} stood after {after}.")
    return Exit.DONE
