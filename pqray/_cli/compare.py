"""`pqray compare`."""

import argparse
from pathlib import Path

from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import aligned, say

_EXAMPLES = """\
  pqray compare monday uprated                       what the change does to each region and tie
  pqray compare monday uprated wind --out what.xlsx  each against the first, also for a spreadsheet
"""


def register(commands: Commands) -> None:
    summary = "show what changes from one result to others, for every region"
    add = add_command(commands, "compare", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("first", metavar="RESULT", help="the folder that a run wrote")
    add("others", nargs="+", metavar="RESULT", help="results to hold against it")
    add("--out", metavar="FILE.xlsx|FILE.csv", help="a new file for every figure")


def execute(arguments: argparse.Namespace) -> Exit:
    from pqray._results.compare import save_changes, variants
    from pqray._results.compare_tables import notes, region_rows, tie_rows

    found = variants([arguments.first, *arguments.others])
    written = arguments.out and save_changes(Path(arguments.out), found)
    for variant in found:
        say(
            f"{variant.label} against {variant.first_label}:",
            *aligned(region_rows(variant)),
            *aligned(tie_rows(variant), texts=(0, 1)),
            *(f"Warning: {caution}." for caution in variant.cautions),
            *notes(variant),
        )
    if written:
        say(f"Wrote {written}")
    return Exit.DONE
