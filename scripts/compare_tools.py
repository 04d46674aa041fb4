"""Compares `central` with PyPSA and with pglib-uc's own model, for cost and time. Run it on a quiet machine.

    python scripts/compare_tools.py           about five minutes at most
    python scripts/compare_tools.py --small   half a minute, to see that it works

Every tool uses HiGHS on one thread, and stops at the same gap or time limit. A time runs from opening the source to
the answer, and leaves out Python's imports. pqray's includes its import, its result files and verifying them, and its
time limit includes building the model, which the others get on top.
"""

import argparse
import logging
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

from scripts.other_tools.solving import Outcome, with_pglib_uc, with_pqray, with_pypsa
from scripts.other_tools.sources import pglib_uc_instance, pypsa_network

TOOLS = {"PyPSA": (pypsa_network, with_pypsa), "pglib-uc": (pglib_uc_instance, with_pglib_uc)}
HEADINGS = ("Source", "Hours", "Gap asked", "Tool", "Cost ($)", "Gap proved", "Seconds")
AGREEMENT = 1e-5


class Trial(NamedTuple):
    tool: str
    name: str
    hours: int
    gap: float
    seconds: float


SMALL = (Trial("PyPSA", "rts-gmlc", 2, 0.01, 20), Trial("pglib-uc", "rts_gmlc/2020-07-06", 2, 0.01, 20))
LARGE = (
    Trial("PyPSA", "ieee118", 24, 0.001, 15),
    Trial("PyPSA", "rts-gmlc", 24, 0.001, 15),
    Trial("PyPSA", "ieee300", 24, 0.001, 15),
    Trial("pglib-uc", "rts_gmlc/2020-07-06", 48, 0.01, 30),
    Trial("pglib-uc", "ca/2014-09-01_reserves_3", 24, 0.01, 40),
)


def compare(trial: Trial) -> list[tuple[str, ...]]:
    """A row for each tool, and one more if they cannot have solved the same problem."""
    make, solve = TOOLS[trial.tool]
    rows: list[tuple[str, ...]] = []
    outcomes, start = [], (f"`{trial.name}`", str(trial.hours), f"{trial.gap:.1%}")
    with tempfile.TemporaryDirectory() as folder:
        source = make(trial.name, trial.hours, Path(folder))
        for tool, run in (("pqray", with_pqray), (trial.tool, solve)):
            print(f"{trial.name} with {tool}", file=sys.stderr)
            started = time.perf_counter()
            outcomes.append(run(source, trial.gap, trial.seconds))
            rows.append((*start, tool, *_figures(outcomes[-1]), f"{time.perf_counter() - started:.1f}"))
    costs = [outcome.cost for outcome in outcomes if outcome.cost is not None]
    bounds = [outcome.bound for outcome in outcomes if outcome.bound is not None]
    if costs and bounds and min(costs) < max(bounds) - AGREEMENT * abs(max(bounds)):
        rows.append((*start, "**They disagree:** one's cost is below the other's bound", "", "", ""))
    return rows


def _figures(outcome: Outcome) -> tuple[str, str]:
    if outcome.cost is None:
        return "no schedule", ""
    return f"{outcome.cost:,.0f}", "" if outcome.bound is None else f"{max(1 - outcome.bound / outcome.cost, 0):.3%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--small", action="store_true", help="two hours of one source for each tool")
    trials = SMALL if parser.parse_args().small else LARGE
    logging.basicConfig(level=logging.ERROR)
    warnings.simplefilter("ignore", FutureWarning)  # PyPSA's, about its next release
    rows = [row for trial in trials for row in compare(trial)]
    print()  # HiGHS greets when PyPSA calls it, so the table waits for the end.
    for cells in (HEADINGS, ("---",) * len(HEADINGS), *rows):
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
