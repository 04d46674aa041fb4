"""Makes many short honest runs with faults, and exits with 1 if a witness stops one or an audit accuses anybody.

Each seed picks a method, a case, the rules, the proofs, where to stop, and what the network and the parties suffer. The
witness and the audit are in a process that computes with other instructions than the coordinator's.

With --overhead, it measures instead how much processor time a witness adds to the first rounds of a case.
"""

import argparse
import logging
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import get_args
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

import pqray
from pqray._adversary.factory import AdversaryFactory
from pqray._adversary.injections import NETWORK_KINDS
from pqray._case.load import load_case
from pqray._methods.registry import METHODS
from pqray._options import Flows
from pqray._protocol.record import INEXACT_METHOD
from pqray._protocol.roster import COORDINATOR, WITNESS
from pqray._runtime.parties import PartySpec
from scripts.elsewhere import KERNELS, Call, SpecElsewhere, last_bits, other_processor

CASES = ("small-1", "small-2", "small-2", "small-3")
_MEAN_ROUNDS = 100
_TIMED_ROUNDS, _TIMINGS = 200, 3


def scenario(seed: int, methods: list[str]) -> tuple[str, int]:
    """Its text, and its last round."""
    chance = random.Random(seed)
    method, case = chance.choice(["benders", chance.choice(methods)]), chance.choice(CASES)
    last, witness = 5 + round(chance.expovariate(1 / _MEAN_ROUNDS)), method != INEXACT_METHOD
    run = {"method": method, "proofs": chance.choice(["all", "results", "results"]), "seed": seed}
    run |= {"flows": chance.choice(get_args(Flows)), "time_limit": chance.choice([20, 600, 600])}
    if method == "benders":
        run |= chance.choice([{}, {"reserve": "backed"}, {"flows": "physical", "contingencies": "all"}])
    text = f'case = "{case}"\n[run]\nwitness = {str(witness).lower()}\n'
    text += "".join(f"{name} = {value!r}\n" for name, value in run.items())
    parties = [COORDINATOR, *[WITNESS] * 2 * witness, *(region.name for region in load_case(case).regions)]
    for kind in [*["crash"] * chance.randint(0, 2), *chance.sample(NETWORK_KINDS, chance.randint(1, 3))]:
        text += f'[[inject]]\nkind = "{kind}"\nparty = "{chance.choice(parties)}"\nround = {chance.randint(1, last)}\n'
    return text, last


def stop_at(last: int) -> Callable[[pqray.Round], None]:
    def on_round(row: pqray.Round) -> None:
        if row.round >= last:
            raise KeyboardInterrupt

    return on_round


def try_seed(seed: int, methods: list[str], folder: Path, call: Call) -> Counter[str]:
    text, last = scenario(seed, methods)
    (path := folder.with_suffix(".toml")).write_text(text)
    assign = AdversaryFactory.assign

    def witness_elsewhere(factory: AdversaryFactory, name: str, spec: PartySpec) -> PartySpec:
        spec = assign(factory, name, spec)
        return SpecElsewhere(spec.config, spec=spec, call=call) if name == WITNESS else spec

    with patch.object(AdversaryFactory, "assign", witness_elsewhere):
        summary = pqray.run(path, out=folder, runtime="inline", record=True, gap=1e-4, on_round=stop_at(last)).summary
    audit = call(pqray.audit, folder)
    if failed := bool(summary.abort or not audit.ok or audit.wrong):
        print(f"Seed {seed}: {summary.abort or audit.finding}", flush=True)
    counts = {"runs": 1, "with a witness": len(summary.witnesses), "rounds": audit.rounds, "restarts": audit.restarts}
    return Counter({**counts, "faults": len(summary.injected), summary.method: 1, "failed": failed})


def overhead(case: str, flows: Flows, scratch: Path) -> str:
    """All parties are in this process, so it is the sum of their work, which overstates the wait."""
    seconds: dict[bool, list[float]] = {False: [], True: []}
    for number, witness in enumerate([False, True] * _TIMINGS):
        times: list[float] = []

        def on_round(row: pqray.Round, times: list[float] = times) -> None:
            times.append(time.process_time())
            stop_at(_TIMED_ROUNDS)(row)

        began, out = time.process_time(), scratch / f"{flows}-{number}"
        with patch("secrets.SystemRandom", lambda: random.Random(0)):  # The same first prices give the same solves.
            pqray.run(case, out=out, flows=flows, runtime="inline", witness=witness, on_round=on_round)
        seconds[witness].append(times[_TIMED_ROUNDS - 1] - began)
    without, witnessed = map(min, seconds.values())  # Whatever else the machine does can only add.
    return f"{flows} flows: {without:.2f} s without a witness, {witnessed:.2f} s with one ({witnessed / without:.3f})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--all-methods", action="store_true", help=f"also {INEXACT_METHOD}, which takes no witness")
    parser.add_argument("--overhead", metavar="CASE", help=f"for its first {_TIMED_ROUNDS} rounds")
    arguments, totals = parser.parse_args(), Counter[str]()
    methods = [method for method in METHODS if arguments.all_methods or method != INEXACT_METHOD]
    logging.getLogger("pqray").setLevel(logging.ERROR)  # Each crash is warned of.
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.overhead:
            print(*(overhead(arguments.overhead, flows, Path(scratch)) for flows in get_args(Flows)), sep="\n")
            return 0
        for first, kernel in enumerate(KERNELS):
            with other_processor(kernel) as call:
                differing = [name for name, bits in call(last_bits).items() if bits != last_bits()[name]]
                print(f"With {kernel}, last bits differ in: {', '.join(differing) or 'nothing'}", flush=True)
                for seed in range(first, arguments.runs, len(KERNELS)):
                    totals.update(try_seed(seed, methods, Path(scratch, str(seed)), call))
    print("; ".join(f"{name}: {count:,}" for name, count in totals.items()))
    return int(totals["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
