"""Measures what docs/performance.md reports, and prints its tables. Run it on a quiet machine.

    python scripts/benchmark.py               everything: most of a day on two cores
    python scripts/benchmark.py speed large   only these

Runs are on Ray with privacy on, unless a table says otherwise, and every schedule is verified. Stop it at any time:
the same command goes on with the runs that are missing.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

from scripts.benchmarks.bench import Bench
from scripts.benchmarks.tables import BENCHMARKS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"), help="default: %(default)s")
    parser.add_argument("--hasty", action="store_true", help="stop each run once its cost has reached its target")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each case for cost and devices (default: 3)")
    parser.add_argument("--only", nargs="+", default=(), metavar="CASE", help="leave out the rows of other cases")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    bench = Bench(arguments.out, arguments.seeds, arguments.only, hasty=arguments.hasty)
    for name in arguments.names or BENCHMARKS:
        print(f"\n## {name}\n")
        for line, cells in enumerate(BENCHMARKS[name](bench)):
            print("|", " | ".join(cells), "|", flush=True)
            if line == 0:
                print("|", " | ".join("---" for _ in cells), "|", flush=True)


if __name__ == "__main__":
    main()
