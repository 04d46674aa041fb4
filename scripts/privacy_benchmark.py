"""What the privacy layer adds to the critical path of a round, by component. Run it on a quiet machine.

Each party times itself, and each leg of a round counts as long as its slowest party took. With fewer cores than
parties, those times include waiting for a core. With `--runtime inline` they include waiting for Python's lock,
while other regions solve. Either way they overstate what parties with a machine each would see.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import pqray
from pqray._crypto.backends import default_backend
from pqray._runtime.transports.base import local_cores

_PROTOCOL_STAGES = ("set-up", "certificate")


def report(result: pqray.Result) -> None:
    summary = result.summary
    rounds = [row for row in result.history() if row.stage not in _PROTOCOL_STAGES]
    if not rounds:
        raise SystemExit("The time limit came before the method's first round.")
    print(f"{summary.case}: {summary.rounds:,} rounds, {local_cores()} cores, signatures by {default_backend().name}")
    print("\nMilliseconds of critical path per round, with the handshake and the sum of Q spread over all rounds:")
    for component, seconds in (*summary.seconds.privacy_parts.items(), ("privacy in all", summary.seconds.privacy)):
        print(f"  {component:<16}{1000 * seconds / summary.rounds:7.2f}")
    print("\nThe median round of the method:")
    for part in ("privacy", "solver", "master"):
        print(f"  {part:<16}{1000 * statistics.median(getattr(row, f'{part}_seconds') for row in rounds):7.2f}")
    once = summary.seconds.privacy - sum(row.privacy_seconds for row in rounds)
    print(f"\nHandshake, set-up and certificate: {once:.2f} s, once in a run.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", nargs="?", default="ieee300")
    parser.add_argument("--runtime", choices=("ray", "inline"), default="ray")
    parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "result")
        report(pqray.run(arguments.case, out=out, gap=0, time_limit=arguments.time_limit, runtime=arguments.runtime))


if __name__ == "__main__":
    main()
