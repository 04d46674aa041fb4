"""`pqray import`."""

import argparse
import shlex
from typing import get_args

from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.run import add_security_options
from pqray._cli.terminal import say
from pqray._options import Flows

_EXAMPLES = """\
  pqray import case118.m --out grid --regions 3
  pqray import pglib_opf_case73_ieee_rts.m --out week --profile week.csv
  pqray import RTS-GMLC/RTS_Data --out july --date 2020-07-15 --days 7
  pqray import case118.m --out ours --region-file regions.csv --contingencies all
  pqray import instance.json.gz --out instance --regions 4
  pqray import network.nc --out europe --region-column country
"""


def register(commands: Commands) -> None:
    summary = "make a case from MATPOWER, RTS-GMLC, UnitCommitment.jl, pglib-uc or PyPSA data"
    parser = add_command(commands, "import", execute, summary=summary, examples=_EXAMPLES)
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a .m, .json, .json.gz or .nc file, or a folder of RTS-GMLC or PyPSA")
    add("--out", metavar="CASE", required=True, help="a new or empty folder")
    add("--regions", type=int, metavar="N", help="cut the grid into N regions (default: the source's areas)")
    add("--region-column", metavar="NAME", help="PyPSA: the column of its buses that names their regions")
    add("--region-file", metavar="FILE", help="a CSV file or workbook of `bus` and `region`, for any source")
    add("--date", metavar="YYYY-MM-DD", help="RTS-GMLC: the first day to take")
    add("--days", type=int, metavar="K", help="RTS-GMLC: how many days to take (default: 1)")
    add("--profile", metavar="FILE", help="MATPOWER: a CSV of `period` and a column with the shape of demand")
    add("--flows", choices=get_args(Flows), default="physical", help="the case's rule for its ties (default: physical)")
    add_security_options(parser, "the source's")


def execute(arguments: argparse.Namespace) -> Exit:
    from pqray._importing.convert import import_case
    from pqray._importing.notes import NOTES_FILE

    notes = import_case(
        arguments.source,
        arguments.out,
        regions=arguments.regions,
        date=arguments.date,
        days=arguments.days,
        region_file=arguments.region_file,
        profile=arguments.profile,
        region_column=arguments.region_column,
        flows=arguments.flows,
        reserve=arguments.reserve,
        contingencies=arguments.contingencies,
        emergency=arguments.emergency,
    )
    say(*notes, "", f"Wrote {arguments.out}, with these notes in full in {NOTES_FILE}.")
    say(f"Next: pqray run {shlex.quote(arguments.out)}")
    return Exit.DONE
