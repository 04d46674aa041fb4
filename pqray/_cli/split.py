"""`pqray split`."""

import argparse
from pathlib import Path

from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import count, say

_EXAMPLES = """\
  pqray split ieee118 --out operators     writes operators/<region>/, for `pqray serve`
"""


def register(commands: Commands) -> None:
    summary = "write a folder for each region, with nothing of the others in it"
    add = add_command(commands, "split", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("case", metavar="CASE", help="a case folder or .xlsx workbook, or the name of a built-in case")
    add("--out", type=Path, metavar="DIR", required=True, help="a new or empty folder")


def execute(arguments: argparse.Namespace) -> Exit:
    from pqray._case.load import load_case
    from pqray._case.names import folder_name
    from pqray._case.writing.split import split_case

    case = load_case(arguments.case)
    out = split_case(case, arguments.out)
    for region in case.regions:
        sizes = (len(region.buses), "bus"), (len(region.units.name), "unit"), (len(region.ties.name), "tie")
        say(f"{out / folder_name(region.name)}: {', '.join(count(*size) for size in sizes)}")
    return Exit.DONE
