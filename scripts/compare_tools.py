"""Compares `central` with PyPSA and with pglib-uc's own model, for cost and time. Run it on a quiet machine.

    python scripts/compare_tools.py           about five minutes at most
    python scripts/compare_tools.py --small   a few seconds, to see that it works

Every tool uses HiGHS on one thread, and stops at the same gap or time limit. A time runs from opening the source to
the answer, and leaves out Python's imports. pqray's includes its import, its result files and verifying them, and its
time limit includes building the model, which the others get on top.
"""

import argparse
import logging
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

from scripts.other_tools.solving import Outcome, with_pglib_uc, with_pqray, with_pypsa
from scripts.other_tools.sources import pglib_uc_instance, pypsa_network

TOOLS = {"PyPSA": (pypsa_network, with_pypsa), "pglib-uc": (pglib_uc_instance, with_pglib_uc)}
HEADINGS = ("Source", "Hours", "Gap asked", "Tool", "Cost ($)", "Gap proved", "Seconds")


class Trial(NamedTuple):
    tool: str
    name: str
    hours: int
    gap: float
    seconds: float


SMALL = (Trial("PyPSA", "rts-gmlc", 2, 0.01, 20), Trial("pglib-uc", "rts_gmlc/2020-07-06", 2, 0.01, 20))
LARGE = (
    Trial("PyPSA", "ieee118", 24, 0.001, 20),
    Trial("PyPSA", "rts-gmlc", 24, 0.001, 20),
    Trial("PyPSA", "ieee300", 24, 0.001, 20),
    Trial("pglib-uc", "rts_gmlc/2020-07-06", 48, 0.01, 35),
    Trial("pglib-uc", "ca/2014-09-01_reserves_3", 24, 0.01, 45),
)


def compare(trial: Trial) -> None:
    make, solve = TOOLS[trial.tool]
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        source = make(trial.name, trial.hours, Path(folder))
        for tool, run in (("pqray", with_pqray), (trial.tool, solve)):
            started = time.perf_counter()
            outcomes.append(run(source, trial.gap, trial.seconds))
            seconds = f"{time.perf_counter() - started:.1f}"
            _row(f"`{trial.name}`", str(trial.hours), f"{trial.gap:.1%}", tool, *_figures(outcomes[-1]), seconds)
    costs = [outcome.cost for outcome in outcomes if outcome.cost is not None]
    bounds = [outcome.bound for outcome in outcomes if outcome.bound is not None]
    if costs and bounds and min(costs) < max(bounds) - 1e-5 * abs(max(bounds)):
        raise SystemExit(f"The tools disagree on {trial.name}: one's cost is below the other's bound.")


def _figures(outcome: Outcome) -> tuple[str, str]:
    if outcome.cost is None:
        return "no schedule", ""
    return f"{outcome.cost:,.0f}", "" if outcome.bound is None else f"{max(1 - outcome.bound / outcome.cost, 0):.3%}"


def _row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--small", action="store_true", help="two hours of one source for each tool")
    trials = SMALL if parser.parse_args().small else LARGE
    logging.basicConfig(level=logging.ERROR)
    _row(*HEADINGS)
    _row(*("---" for _ in HEADINGS))
    for trial in trials:
        compare(trial)


if __name__ == "__main__":
    main()
