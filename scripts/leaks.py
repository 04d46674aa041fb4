"""Measures what a party can infer about the others, in real runs with privacy on and honest regions.

One run is honest, and its coordinator and each of its regions study what they saw. In a second run the coordinator
probes. Each guess is scored against that run's schedule and the case. Exits with 1 unless the audit passes the first
run and exposes the second.

    python scripts/leaks.py [CASE] [--flows scheduled|physical]
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

import pqray
from pqray._case.load import load_case
from pqray._case.names import printable
from pqray._options import Flows
from scripts.leakage import scoring
from scripts.leakage.inference import naive_guess
from scripts.leakage.neighbour import listen
from scripts.leakage.prober import STATUSES, Prober
from scripts.leakage.runs import HONEST, run
from scripts.leakage.scoring import Leak, Recovery, Truth
from scripts.leakage.watcher import watch


@dataclass(frozen=True)
class Findings:
    """The probing coordinator asked so many `probes` that were not the method's."""

    naive: Leak
    watcher: Leak
    prober: Leak
    neighbours: dict[str, Leak]
    probes: int
    honest_audit: pqray.Audit
    probed_audit: pqray.Audit


def measure(case: str, flows: Flows | None = None, *, gap: float | None = None, statuses: int = STATUSES) -> Findings:
    regions = load_case(case).regions
    if not any(region.ties.name for region in regions):
        raise pqray.InputError("that case has no ties, so there is nobody to learn about")
    honest = run(case, HONEST.coordinate, flows, gap)
    truth, view, prober = Truth(honest), honest.coordinator, Prober(statuses)
    probed = run(case, prober.coordinate, flows, gap)
    if prober.guess is None:
        raise pqray.PqrayError("the probe was stopped before its end")
    return Findings(
        naive=truth.of_coordinator(naive_guess(view.sizes, len(view.points[0]))),
        watcher=truth.of_coordinator(watch(view)),
        prober=Truth(probed).of_coordinator(prober.guess),
        neighbours={
            each.region.name: truth.of_region(each, listen(each)) for each in honest.regions if each.region.ties.name
        },
        probes=len(probed.coordinator.rounds) - prober.honest_questions,
        honest_audit=honest.audit,
        probed_audit=probed.audit,
    )


def show(findings: Findings) -> None:
    leaks = {
        "A naive guess": findings.naive,
        "A coordinator that watches": findings.watcher,
        "A coordinator that probes": findings.prober,
        **{f"The neighbour {printable(name)}": leak for name, leak in findings.neighbours.items()},
    }
    heads = "Who", "Tie flows", "Median error, MW", "Border prices", "Median error, $/MWh", "Unit costs", "By luck"
    print(f"| {' | '.join(heads)} | Figures stated |")
    print("| --- " * 8 + "|")
    for who, leak in leaks.items():
        cells = [_count(leak.flows), _error(leak.flows), _count(leak.prices), _error(leak.prices)]
        print(f"| {who} | {' | '.join(cells)} | {_count(leak.unit_costs)} | {leak.by_luck:.1f} | {leak.stated} |")
    print(
        f"\nRecovered means a flow to within {scoring.FLOW_MW:g} MW, a price to within {scoring.PRICE_SHARE:.0%}, and a"
        f" unit's cost of energy to within {scoring.EXACT_COST:g} $/MWh.\nNames and hours are supplied in scoring. What"
        " is a neighbour's own does not count for it.\nBy luck is how many unit costs the same figures hit when they"
        " are moved by a few cents.\n"
    )
    print(f"The probe took {findings.probes:,} questions of its own, and no region refused one.")
    for name, audit in (("honest", findings.honest_audit), ("probing", findings.probed_audit)):
        print(f"The audit of the {name} run: {audit.status}. {audit.finding or ''}")


def _count(recovery: Recovery) -> str:
    return f"{recovery.recovered} of {recovery.total}"


def _error(recovery: Recovery) -> str:
    return f"{recovery.error:.2f}" if recovery.total else ""


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", nargs="?", default="ieee118")
    parser.add_argument("--flows", choices=get_args(Flows), help="the rule for flows, if not the case's own")
    arguments = parser.parse_args(argv)
    findings = measure(arguments.case, arguments.flows)
    show(findings)
    return int(not (findings.honest_audit.ok and findings.probed_audit.status == "deviated"))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except pqray.PqrayError as error:
        sys.exit(f"error: {error}")
