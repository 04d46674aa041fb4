"""Plays separate operators through on one machine: split, keygen, a `serve` process for each party, gather, verify.

The parties are the regions, the coordinator, and a witness called monitor.
Options that this script does not know, such as --gap 0.01, go to every party.
"""

import argparse
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from pqray._case.names import region_name
from pqray._cli import main as command_line
from pqray._runtime.serve.checkpoint import read_checkpoint

PQRAY = (sys.executable, "-m", "pqray")
COORDINATOR, WITNESS = "coordinator", "monitor"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--case", default="small-1", help="a case folder or a built-in case (default: small-1)")
    parser.add_argument("--out", type=Path, required=True, help="a new folder; the gathered result is OUT/result")
    parser.add_argument(
        "--kill", metavar="PARTY", help="kill this party once it has saved a result, and start it again"
    )
    arguments, options = parser.parse_known_args()
    out: Path = arguments.out

    pqray("split", arguments.case, "--out", out / "data")
    folders = {region_name(folder.name): folder.name for folder in sorted((out / "data").iterdir())}
    regions, witness = set(folders), WITNESS
    while witness in map(str.casefold, regions):
        witness += "-2"
    folders |= {COORDINATOR: COORDINATOR, witness: witness}
    if arguments.kill and arguments.kill not in folders:
        parser.error(f"the parties are {', '.join(folders)}")
    for name in folders:
        pqray("keygen", "--out", out / "keys", *["--witness"] * (name == witness), "--", name)
    (out / "roster.toml").write_bytes(b"".join(path.read_bytes() for path in sorted(out.glob("keys/*.pub"))))

    address = f"127.0.0.1:{free_port()}"
    with ExitStack() as stack:

        def serve(name: str) -> subprocess.Popen[bytes]:
            own = folders[name]
            place = [out / "data" / own] * (name in regions)
            files = ["--key", out / "keys" / f"{own}.key", "--roster", out / "roster.toml"]
            command = announce(
                "serve",
                *place,
                "--listen" if name == COORDINATOR else "--connect",
                address,
                *files,
                "--out",
                out / "parts" / own,
                *options,
            )
            log = None if name == COORDINATOR else stack.enter_context((out / f"{own}.log").open("ab"))
            process = stack.enter_context(subprocess.Popen([*PQRAY, *command], stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        processes = {name: serve(name) for name in folders}
        if victim := arguments.kill:
            kill_at_checkpoint(processes[victim], out / "parts" / f"{folders[victim]}.checkpoint")
            print(f"\nKilled {victim}.", flush=True)
            processes[victim] = serve(victim)
        while None in (statuses := {name: process.poll() for name, process in processes.items()}).values():
            if any(statuses.values()):
                break
            time.sleep(0.1)
        if failed := [name for name, status in statuses.items() if status]:
            sys.exit(f"{', '.join(failed)} failed: see the logs in {out}")

    pqray("gather", *(out / "parts" / own for own in folders.values()), "--out", out / "result")
    pqray("verify", arguments.case, out / "result")
    return 0


def announce(*words: object) -> list[str]:
    print(f"\n$ pqray {shlex.join(map(str, words))}", flush=True)
    return list(map(str, words))


def pqray(*words: object) -> None:
    if status := command_line(announce(*words)):
        sys.exit(status)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def has_saved_a_result(checkpoint: Path) -> bool:
    saved = read_checkpoint(checkpoint) if checkpoint.exists() else None
    return saved is not None and bool(
        saved.incumbents or saved.sessions or any(row.score.cost for row in saved.history)
    )


def kill_at_checkpoint(process: subprocess.Popen[bytes], checkpoint: Path) -> None:
    while not has_saved_a_result(checkpoint):
        if process.poll() is not None:
            sys.exit("the party ended before it could be killed")
        time.sleep(0.01)
    process.kill()
    process.wait()


if __name__ == "__main__":
    sys.exit(main())
