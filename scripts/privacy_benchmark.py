"""Measures what privacy costs, and prints the tables. Run it on a quiet machine.

    python scripts/privacy_benchmark.py            the first three: about six minutes on two cores
    python scripts/privacy_benchmark.py sum large  only these

ratio   The time over privacy off for the same questions, on Ray, from the handshake to the certificate.
sum     The processor time of one sum of a full block, over all parties.
apart   A round under `serve` with a delay on each line, and how many times its messages cross a line in a row.
large   Privacy's share of the critical path on activsg2000, in two runs of up to half an hour each.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

from threadpoolctl import threadpool_limits

import pqray
from pqray._crypto.backends import default_backend
from pqray._options import Options
from pqray._runtime.transports.base import local_cores
from scripts.privacy_costs import lockstep
from scripts.privacy_costs.apart import Operators
from scripts.privacy_costs.replay import MODES, seconds_by_mode

GRIDS = ("ieee118", "ieee300", "activsg500")
DELAY = 0.020
_FLAGS = {"off": ["--privacy", "off"], "results": ["--proofs", "results"], "all": ["--proofs", "all"]}


def ratio(arguments: argparse.Namespace) -> None:
    _head("Case", "Rounds", "Privacy off", "`--proofs results`", "`--proofs all`")
    for case in arguments.case or GRIDS:
        rounds, seconds = seconds_by_mode(case, arguments.questions, arguments.repeats)
        cells = (f"{seconds[mode]:.1f} s, {seconds[mode] / seconds['off']:.2f} times" for mode in ("results", "all"))
        _row(f"`{case}`", rounds, f"{seconds['off']:.1f} s", *cells)


def one_sum(arguments: argparse.Namespace) -> None:
    _head("Regions", "Privacy off", "`--proofs results`", "`--proofs all`")
    for regions in (3, 8, 30):
        seconds = (lockstep.processor_seconds(regions, Options(**options)) for options in MODES.values())
        _row(regions, *(f"{1000 * each:.1f} ms" for each in seconds))


def apart(arguments: argparse.Namespace) -> None:
    _head("Privacy", "Hops", "Hops with an exchange", "Median round", f"With {1000 * DELAY:g} ms on each line")
    with tempfile.TemporaryDirectory() as scratch:
        operators = Operators((arguments.case or GRIDS)[0], Path(scratch))
        for mode, options in MODES.items():
            hops = (lockstep.hops(question, Options(**options)) for question in (lockstep.Block(), lockstep.Swap()))
            rounds = (operators.median_round(delay, [*_FLAGS[mode], "--time-limit", "9"]) for delay in (0, DELAY))
            _row(
                f"`{' '.join(_FLAGS[mode])}`",
                *(f"{each:g}" for each in hops),
                *(f"{1000 * each:.0f} ms" for each in rounds),
            )


def large(arguments: argparse.Namespace) -> None:
    _head("Proofs", "Rounds", "Time", "Privacy's share", "By component")
    for mode in ("results", "all"):
        with tempfile.TemporaryDirectory() as scratch:
            case, out = (arguments.case or ["activsg2000"])[0], Path(scratch, "result")
            summary = pqray.run(case, out=out, gap=0.01, time_limit=arguments.time_limit, **MODES[mode]).summary
        seconds = summary.seconds
        parts = ", ".join(f"{name} {spent:.1f} s" for name, spent in seconds.privacy_parts.items())
        _row(f"`{mode}`", summary.rounds, f"{seconds.total:.0f} s", f"{seconds.privacy / seconds.total:.1%}", parts)


TABLES: dict[str, Callable[[argparse.Namespace], None]] = {
    "ratio": ratio,
    "sum": one_sum,
    "apart": apart,
    "large": large,
}


def _head(*cells: str) -> None:
    print()
    _row(*cells)
    _row(*["---"] * len(cells))


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", default=["ratio", "sum", "apart"])
    parser.add_argument("--case", action="append", help="in place of a table's own; may be given again")
    parser.add_argument("--questions", type=int, default=400, help="how many of the search's first to play again")
    parser.add_argument("--repeats", type=int, default=2, help="runs of each kind, of which the median counts")
    parser.add_argument("--time-limit", type=float, default=1800, metavar="SECONDS", help="of each large run")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {min(unknown)}; there are {', '.join(TABLES)}")
    print(f"{local_cores()} cores, signatures by {default_backend().name}")
    with threadpool_limits(1, user_api="blas"):
        for name in arguments.tables:
            TABLES[name](arguments)


if __name__ == "__main__":
    main()
