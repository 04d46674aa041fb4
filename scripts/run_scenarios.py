"""Run scenario files, and set what was observed beside what the protocol promises. Exits with 1 on any surprise."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

import pqray
from pqray._adversary.injections import KINDS
from pqray._adversary.scenario import Scenario, read_scenario

SCENARIOS = Path(__file__).parent.parent / "scenarios"
COMPLETES = "a valid schedule"
STEERED = f"{COMPLETES}, failed audit"
UNPLACED = ("consistency", "frame")  # A sum shows that some region has cheated, and not which.


def expected(scenario: Scenario) -> str:
    """The first injection that a check catches ends the run."""
    for injection in sorted(scenario.injections, key=lambda injection: injection.round):
        if check := KINDS[injection.kind].check or (
            injection.kind == "steer" and scenario.run.get("witness") and "witness"
        ):
            return f"abort: {check}, {'any region' if check in UNPLACED else injection.party}"
    return STEERED if any(injection.kind == "steer" for injection in scenario.injections) else COMPLETES


def observed(scenario: Scenario, result: pqray.Result) -> str:
    summary = result.summary
    if summary.not_fired:
        return f"never fired: {', '.join(summary.not_fired)} ({summary.status} after {summary.rounds} rounds)"
    if abort := summary.abort:
        named = pqray.audit(result).wrong if abort.check == "witness" and scenario.run.get("record") else abort.party
        culprits = [party for party in named if any(each.party == party for each in scenario.injections)]
        if abort.check in UNPLACED and culprits:
            return f"abort: {abort.check}, any region"
        partners = 1 if abort.check == "pair" else 0  # Nothing shows which end of a pair is wrong.
        return f"abort: {abort.check}, {' and '.join(culprits if len(named) == len(culprits) + partners else named)}"
    if result.cost is None:
        return "no schedule"
    if pqray.verify(scenario.case, result).violations:
        return "an invalid schedule"
    return STEERED if scenario.run.get("record") and not pqray.audit(result).ok else COMPLETES


def damage(scenario: Scenario, result: pqray.Result, flags: dict[str, Any], out: Path) -> str:
    honest = pqray.run(scenario.case, out=out, **{**scenario.run, **flags})
    if result.cost is None or honest.cost is None:
        return "there is no cost to compare"
    excess = result.cost / honest.cost - 1
    return f"it costs ${result.cost:,.2f}, against ${honest.cost:,.2f} without the lie ({excess:+.2%})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="default: all in scenarios/")
    parser.add_argument("--runtime", choices=("ray", "inline"), default="ray")
    parser.add_argument("--proofs", choices=("all", "results"), default="all")
    parser.add_argument("--flows", choices=("scheduled", "physical"), help="default: each case's own")
    arguments = parser.parse_args()
    flags = {"runtime": arguments.runtime, "proofs": arguments.proofs, "flows": arguments.flows}
    surprises = 0
    print(f"{'attack':<30}{'expected':<34}observed")
    for path in arguments.files or sorted(SCENARIOS.glob("*.toml")):
        scenario = read_scenario(path)
        with tempfile.TemporaryDirectory() as scratch:
            result = pqray.run(path, out=Path(scratch, "attacked"), **flags)
            promise, outcome = expected(scenario), observed(scenario, result)
            remark = "" if promise == outcome else "  <- SURPRISE"
            if "false-cost" in result.summary.injected and not remark:
                remark = f"; {damage(scenario, result, flags, Path(scratch, 'honest'))}"
        attack = ", ".join(f"{each.kind} ({each.party})" for each in scenario.injections) or "none"
        print(f"{attack:<29} {promise:<33} {outcome}{remark}", flush=True)
        surprises += promise != outcome
    return 1 if surprises else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except pqray.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
