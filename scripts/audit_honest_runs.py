"""Audits many short honest runs, and exits with 1 if any coordinator is accused.

Each seed picks a method, a case, the flows, the proofs, where to stop and which parties crash. Every record is audited
here, and again in a process that has another BLAS kernel and none of numpy's optional vector instructions.
"""

import argparse
import json
import logging
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

import pqray
from pqray._case.load import load_case
from pqray._methods.registry import METHODS
from pqray._protocol.roster import COORDINATOR

CASES = ("small-1", "small-2", "small-2", "small-3")
KERNELS = ("Nehalem", "Sandybridge")  # Any x86-64 processor of the last ten years can run these.
_MEAN_ROUNDS = 30


def record(seed: int, folder: Path) -> str:
    """Returns the method."""
    chance = random.Random(seed)
    method, case = list(METHODS)[seed % len(METHODS)], chance.choice(CASES)
    last = 5 + round(chance.expovariate(1 / _MEAN_ROUNDS))
    parties = [COORDINATOR, *(region.name for region in load_case(case).regions)]
    text = (
        f'case = "{case}"\n[run]\nmethod = "{method}"\nproofs = "{chance.choice(["all", "results"])}"\nseed = {seed}\n'
    )
    text += f'flows = "{chance.choice(["scheduled", "physical"])}"\n'
    for _ in range(chance.choice([0, 0, 1, 2])):
        text += f'[[inject]]\nkind = "crash"\nparty = "{chance.choice(parties)}"\nround = {chance.randint(1, last)}\n'
    (scenario := folder.with_suffix(".toml")).write_text(text)

    def stop_at_last(row: pqray.Round) -> None:
        if row.round >= last:
            raise KeyboardInterrupt

    result = pqray.run(scenario, out=folder, runtime="inline", record=True, gap=0.0001, on_round=stop_at_last)
    if result.summary.abort:
        raise SystemExit(f"The run of seed {seed} was aborted: {result.summary.abort}")
    return method


def audit_all(folders: list[Path]) -> dict[str, object]:
    audits = {folder.name: pqray.audit(folder) for folder in folders}
    return {
        "kernel": sorted(
            {each.get("architecture", "unknown") for each in threadpool_info() if each["user_api"] == "blas"}
        ),
        "records": len(audits),
        "rounds": sum(each.rounds for each in audits.values()),
        "restarts": sum(each.restarts for each in audits.values()),
        "accused": {seed: each.finding for seed, each in audits.items() if not each.ok},
    }


def audit_elsewhere(folders: list[Path], kernel: str) -> dict[str, object]:
    optional = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    changed = {"OPENBLAS_CORETYPE": kernel, "NPY_DISABLE_CPU_FEATURES": " ".join(optional)}
    words = [sys.executable, __file__, "--audit", *map(str, folders)]
    return dict(json.loads(subprocess.check_output(words, env=os.environ | changed)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--audit", type=Path, nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.audit:
        print(json.dumps(audit_all(arguments.audit)))
        return 0
    logging.getLogger("pqray").setLevel(logging.ERROR)  # Each crash is warned of.
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(seed)) for seed in range(arguments.runs)]
        methods = Counter(record(seed, folder) for seed, folder in enumerate(folders))
        print(", ".join(f"{runs} runs of {method}" for method, runs in methods.items()))
        size = -(-len(folders) // len(KERNELS))
        parts = [folders[start : start + size] for start in range(0, len(folders), size)]
        findings = [audit_all(folders), *map(audit_elsewhere, parts, KERNELS)]
    for each in findings:
        print("; ".join(f"{name}: {value or 'none'}" for name, value in each.items()))
    return int(any(each["accused"] for each in findings))


if __name__ == "__main__":
    sys.exit(main())
