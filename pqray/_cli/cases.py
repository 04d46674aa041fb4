"""`pqray cases`."""

import argparse
from pathlib import Path

import pqray
from pqray._cli.columns import columns
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import say
from pqray._errors import InputError

_EXAMPLES = """\
  pqray cases                             lists them
  pqray cases example --out study         a folder of CSV files, to edit
  pqray cases example --out study.xlsx    the same as one workbook
"""
_ABOUT = {
    "example": "small and ordinary, to copy and learn from",
    "example-secure": "the same with real flows, backed reserve and contingencies",
    "activsg2000": "a synthetic grid of Texas",
    "activsg500": "a synthetic grid of South Carolina",
    "activsg500-noload": "the same with no-load costs, and far harder",
    "ieee118": "the IEEE 118-bus system",
    "ieee118-secure": "the same with real flows, backed reserve and contingencies",
    "ieee300": "the IEEE 300-bus system",
    "rts-gmlc": "the updated Reliability Test System, with renewables",
}


def register(commands: Commands) -> None:
    summary = "list the built-in cases, or copy one"
    add = add_command(commands, "cases", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("name", nargs="?", metavar="NAME", help="the one to copy")
    add("--out", type=Path, metavar="DIR|FILE.xlsx", help="a new or empty folder, or a new workbook")


def execute(arguments: argparse.Namespace) -> Exit:
    from pqray._case.writing.copying import builtin_folder, copy_builtin

    if arguments.out is not None and arguments.name is None:
        raise InputError("name the case to copy, as in `pqray cases example --out study`")
    if arguments.out is not None:
        say(f"Copied {arguments.name} to {copy_builtin(arguments.name, arguments.out)}")
        return Exit.DONE
    rows = [("Case", "Regions", "Buses", "Units", "Periods", "")]
    for name in pqray.cases() if arguments.name is None else [arguments.name]:
        found = pqray.check(builtin_folder(name))
        buses, units = sum(each.buses for each in found.regions), sum(each.units for each in found.regions)
        about = _ABOUT.get(name, "a corner case, made at random")
        rows.append((name, str(len(found.regions)), f"{buses:,}", f"{units:,}", str(found.periods), about))
    say(*columns(rows, last_is_text=True), f"To copy one: pqray cases {arguments.name or 'example'} --out study")
    return Exit.DONE
