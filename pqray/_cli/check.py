"""`pqray check`."""

import argparse
from typing import get_args

import pqray
from pqray._cli.columns import columns
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import count, say
from pqray._options import ContingencySet, Flows

_EXAMPLES = """\
  pqray check study
  pqray check study.xlsx --flows physical
  pqray check operators/north             one region's own folder
"""
_HEADER = ("Region", "Buses", "Lines", "Ties", "Units", "Renewables", "Stores", "Thermal MW", "Peak MW", "Demand MWh")


def register(commands: Commands) -> None:
    summary = "read a case or a region's folder, and say what it holds"
    add = add_command(commands, "check", execute, summary=summary, examples=_EXAMPLES).add_argument
    add("case", metavar="CASE", help="a case folder or .xlsx workbook, a region's own, or the name of a built-in case")
    add("--flows", choices=get_args(Flows), help="check it for a run with this option (default: the case's)")
    add("--contingencies", choices=get_args(ContingencySet), help="likewise")


def execute(arguments: argparse.Namespace) -> Exit:
    found = pqray.check(arguments.case, flows=arguments.flows, contingencies=arguments.contingencies)
    kind = f"a valid case of {count(len(found.regions), 'region')}" if found.whole else "a valid part for one region"
    horizon = f"{count(found.periods, 'period')} of {count(found.minutes, 'minute')}"
    rows: list[tuple[str, ...]] = [_HEADER]
    for each in found.regions:
        counts = each.buses, each.lines, each.ties, each.units, each.renewables, each.stores
        sizes = each.capacity_mw, each.peak_demand_mw, each.demand_mwh
        rows.append((each.region, *(f"{figure:z,.0f}" for figure in (*counts, *sizes))))
    say(f"{arguments.case} is {kind}, with {horizon} and {found.flows} flows.", *(f"  {row}" for row in columns(rows)))
    outages = sum(each.contingencies for each in found.regions)
    covered = f"it has {count(outages, 'contingency')}" if outages else "no contingency is in force"
    say(f"Shared reserve is {'backed' if found.backed else 'a credit that nobody need hold'}, and {covered}.")
    return Exit.DONE
