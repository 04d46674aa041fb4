"""`pqray run`."""

import argparse
from contextlib import nullcontext
from dataclasses import fields
from typing import Any, get_args

import pqray
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import say
from pqray._options import ContingencySet, Flows, MethodName, Options, Proofs, ReserveHelp, SolverName

_EXAMPLES = """\
  pqray run ieee118                       three regions and a coordinator, on Ray
  pqray run ieee118 --method central      the pooled problem, for comparison
  pqray run example --alone               what each region gains by cooperating
  pqray run my-case --out monday --gap 0.0001 --time-limit 300
  pqray run week --step 24 --lookahead 12 --out july     a day at a time
  pqray run scenarios/alter-reveal.toml   watch a cheat get caught

Ctrl-C or SIGTERM ends a run with the best schedule so far. A run in steps keeps
those that have finished, and the same command goes on from there.
"""


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", execute, summary="find a schedule for a case", examples=_EXAMPLES)
    parser.add_argument(
        "case", metavar="CASE", help="a case folder or .xlsx workbook, a built-in case, or a scenario file"
    )
    parser.add_argument("--out", metavar="DIR", help="a new or empty folder (default: a fresh one under results/)")
    add_options(parser)
    parser.add_argument("--step", type=int, metavar="N", help="roll through the horizon, keeping N periods at a time")
    parser.add_argument("--lookahead", type=int, metavar="M", help="solve M more periods in each step (default: 0)")
    parser.add_argument(
        "--runtime", choices=("ray", "inline"), help="a Ray actor for each party, or one process (default: ray)"
    )
    parser.add_argument("--address", metavar="RAY_ADDRESS", help="a Ray cluster to run on (default: this machine)")
    parser.add_argument("--patience", type=float, metavar="SECONDS", help="abort if a party is silent for this long")
    parser.add_argument("--record", action="store_true", default=None, help="write a record for `pqray audit`")
    parser.add_argument(
        "--witness", action="store_true", default=None, help="add a party that countersigns each question"
    )
    parser.add_argument(
        "--alone", action="store_true", default=None, help="also schedule each region by itself, to show what it saves"
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    """A flag for each field of `Options`. One that is not given stays None, so that a scenario can set it."""
    add, default = parser.add_argument, Options()
    add("--method", choices=get_args(MethodName), help=f"how to solve it (default: {default.method})")
    add("--privacy", choices=("on", "off"), help="off lets the coordinator see each answer (default: on)")
    add("--proofs", choices=get_args(Proofs), help=f"which sums are proved (default: {default.proofs})")
    add("--flows", choices=get_args(Flows), help="physical counts loop flows (default: the case's, or scheduled)")
    add_security_options(parser, "the case's")
    add("--sharing", type=float, metavar="G", help="part of tie headroom that counts as reserve (default: the case's)")
    add("--gap", type=float, metavar="FRACTION", help=f"stop when proved this near optimal (default: {default.gap:g})")
    add("--time-limit", type=float, metavar="SECONDS", help=f"stop after this long (default: {default.time_limit:g})")
    add("--solver", choices=get_args(SolverName), help=f"gurobi needs gurobipy (default: {default.solver})")
    add(
        "--seed",
        type=int,
        metavar="N",
        help=f"fixes the search's random choices, never a key (default: {default.seed})",
    )
    add("--noise", type=float, metavar="SIGMA", help=f"for noisy-admm, at the start (default: {default.noise:g})")


def add_security_options(parser: argparse.ArgumentParser, default: str) -> None:
    add, ending = parser.add_argument, f"(default: {default})"
    add("--reserve", choices=get_args(ReserveHelp), help=f"backed counts only help that a neighbour holds {ending}")
    add("--contingencies", choices=get_args(ContingencySet), help=f"the line outages to survive {ending}")
    add("--emergency", type=float, metavar="FACTOR", help=f"emergency limit over normal, where blank {ending}")


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The fields of `Options` that were given as flags."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(Options)}
    values["privacy"] = {"on": True, "off": False}.get(arguments.privacy)
    return {name: value for name, value in values.items() if value is not None}


def execute(arguments: argparse.Namespace) -> Exit:
    """Unless the flags or a scenario may do without a private Ray, its workers are prepared before the slow imports."""
    from pqray._runtime.transports.ray.local import preparing_workers

    elsewhere = arguments.method == "central" or arguments.runtime == "inline" or arguments.address
    with nullcontext() if elsewhere or arguments.case.endswith(".toml") else preparing_workers():
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> Exit:
    from pqray._adversary.scenario import open_scenario
    from pqray._api import resolve_run
    from pqray._cli.closing import closing_lines
    from pqray._cli.progress import progress

    where = {
        name: getattr(arguments, name)
        for name in ("out", "runtime", "address", "patience", "record", "alone", "witness")
    }
    given = given_options(arguments) | {"step": arguments.step, "lookahead": arguments.lookahead}
    with progress(resolve_run(open_scenario(arguments.case), given)[0]) as shown:
        result = pqray.run(arguments.case, on_round=shown.show, on_step=shown.show_step, **where, **given)
    say(*closing_lines(result))
    return Exit.of_status(result.status)
