"""Measures what a party can infer about the others, in real runs with privacy on.

One run is honest, and its coordinator and each of its regions study what they saw. In two the coordinator probes,
without a witness and with one. In the rest a region lies in order to steer, with a witness on the roster. Each guess is
scored against that run's schedule and the case. Exits with 1 unless the witness stops the probe at its first question,
and the audit exposes just the coordinators that probed.

    python scripts/leaks.py [CASE] [--flows scheduled|physical]
"""

import argparse
import logging
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import get_args

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

import pqray
from pqray._case.load import load_case
from pqray._case.names import printable
from pqray._case.types import Region
from pqray._options import Flows
from scripts.leakage import liars, scoring
from scripts.leakage.inference import naive_guess
from scripts.leakage.neighbour import first_steps, foreign_costs, listen
from scripts.leakage.noting import WithKnownFirstPrices
from scripts.leakage.prober import Prober
from scripts.leakage.runs import Half, Run
from scripts.leakage.scoring import Leak, Recovery, Truth, of_first_steps, of_unit_costs
from scripts.leakage.watcher import watch

# A liar keeps the search going, so it is stopped after so many rounds.
LIAR_ROUNDS = 1500


@dataclass(frozen=True)
class Finding:
    """What some observers learned in one run, and what else there is to say of it."""

    leaks: dict[str, Leak]
    remark: str
    as_promised: bool


def measure(case: str, flows: Flows | None = None) -> Iterator[Finding]:
    loaded = load_case(case, flows)
    tied = [region for region in loaded.regions if region.ties.name]
    if not tied:
        raise pqray.InputError("that case has no ties, so there is nobody to learn about")
    yield watching(Run(case, flows).play())
    known_prices = {region.name: WithKnownFirstPrices for region in loaded.regions}
    yield probing(Run(case, flows, witness=False), Prober(), known_prices)
    yield probing(Run(case, flows), Prober(wary=True))
    yield from lying(case, flows, min(tied, key=lambda region: len(region.units.name)))


def watching(run: Run) -> Finding:
    truth, view, tied = Truth(run), run.coordinator, [each for each in run.regions if each.region.ties.name]
    leaks = {"A naive guess": truth.of_coordinator(naive_guess(view.sizes, len(view.points[0])))}
    leaks["A coordinator or witness that watches"] = truth.of_coordinator(watch(view))
    leaks |= {f"{printable(each.region.name)}, watching": truth.of_region(each, listen(each)) for each in tied}
    read = [f"{printable(each.region.name)} {_count(of_first_steps(run, each, first_steps(each)))}" for each in tied]
    return Finding(leaks, f"The others' slopes read from first steps: {', '.join(read)}.", run.audit.ok)


def probing(run: Run, prober: Prober, halves: Mapping[str, Half] | None = None) -> Finding:
    """One that is stopped is left with what it has watched."""
    view, abort = run.play(prober.coordinate, halves).coordinator, run.summary.abort
    who, probes = f"A coordinator that probes, {'against a' if run.witness else 'with no'} witness", len(view.rounds)
    leak, probes = Truth(run).of_coordinator(prober.guess or watch(view)), probes - prober.honest_questions
    stopped = bool(abort and abort.check == "witness" and not probes)
    remark = f"{who}, had {probes:,} questions of its own answered. The audit says: {run.audit.finding}"
    return Finding({who: leak}, remark, stopped == run.witness and run.audit.status == "deviated")


def lying(case: str, flows: Flows | None, liar: Region) -> Iterator[Finding]:
    if not liar.physical_ties.size:
        yield lie(Run(case, flows), liar.name, "in its answers", liars.Tilter, ["alone"])
        yield lie(Run(case, flows), liar.name, "in its answers", liars.FlowSweeper, ["in league"])
        return
    yield lie(Run(case, flows), liar.name, "in its answers", liars.PriceSweeper, ["alone"])
    run = Run(case, flows)
    yield lie(run, liar.name, "in its answers", partial(liars.PriceSweeper, sums=run.others_total), ["in league"])
    yield lie(Run(case, flows), liar.name, "by invented flowgates", liars.inventing_flowgates)
    yield lie(Run(case, flows), liar.name, "by a false equivalent", liars.with_false_equivalent)


def lie(run: Run, name: str, how: str, half: Half, companies: Sequence[str] = ("alone", "in league")) -> Finding:
    view, leaks = run.play(halves={name: half}, most_rounds=LIAR_ROUNDS).view_of(name), {}
    who, others = f"{printable(name)}, lying {how}", [other for other in run.regions if other is not view]
    totals = [run.others_total(view, cut) for cut in range(min(len(each.cuts) for each in run.regions))]
    for company in companies:
        swept = foreign_costs(view, sorted(view.found, reverse=True))
        costs = swept if view.found else listen(view, () if company == "alone" else totals).unit_costs
        leaks[f"{who}, {company}"] = of_unit_costs(costs, others)
    ending = f"was stopped by the check {run.summary.abort.check}" if run.summary.abort else "passed every check"
    return Finding(leaks, f"{who}, {ending} in {run.summary.rounds:,} rounds.", run.audit.ok)


def show(findings: Iterator[Finding]) -> bool:
    """Whether all went as promised."""
    heads = "Who", "Tie flows", "Median error, MW", "Border prices", "Median error, $/MWh", "Unit costs", "By luck"
    print(f"| {' | '.join(heads)} | Figures stated |")
    print("| --- " * 8 + "|")
    seen = []
    for finding in findings:
        seen.append(finding)
        for who, leak in finding.leaks.items():
            cells = [_count(leak.flows), _error(leak.flows), _count(leak.prices), _error(leak.prices)]
            cells += [_count(leak.unit_costs), f"{leak.by_luck:.1f}", str(leak.stated)]
            print(f"| {who} | {' | '.join(cells)} |", flush=True)
    print(
        f"\nRecovered means a flow to within {scoring.FLOW_MW:g} MW, a price to within {scoring.PRICE_SHARE:.0%}, and a"
        f" unit's cost of energy to within {scoring.EXACT_COST:g} $/MWh.\nNames and hours are supplied in scoring. What"
        " is a region's own does not count for it.\nBy luck is how many unit costs the same figures hit when they"
        " are moved by a few cents.\n"
    )
    print(*(each.remark + ("" if each.as_promised else " <- SURPRISE") for each in seen), sep="\n")
    return all(each.as_promised for each in seen)


def _count(recovery: Recovery | None) -> str:
    return f"{recovery.recovered} of {recovery.total}" if recovery else ""


def _error(recovery: Recovery | None) -> str:
    return f"{recovery.error:.2f}" if recovery and recovery.total else ""


def main(argv: Sequence[str] | None = None) -> int:
    logging.getLogger("pqray").setLevel(logging.ERROR)  # A liar sets off warnings, which are no news here.
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", nargs="?", default="ieee118")
    parser.add_argument("--flows", choices=get_args(Flows), help="the rule for flows, if not the case's own")
    arguments = parser.parse_args(argv)
    return int(not show(measure(arguments.case, arguments.flows)))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except pqray.PqrayError as error:
        sys.exit(f"error: {error}")
