"""`pqray run` on Ray, with a coordinator that stands still once there is a schedule, so that only a signal ends it."""

import sys
import time
from dataclasses import replace
from pathlib import Path

from pqray._cli import main
from pqray._methods.registry import METHODS
from pqray._runtime.transports.ray import local, shortcuts

folder = Path(sys.argv[1])
admm = METHODS["admm"]  # It has a schedule after the fewest rounds.
if sys.argv[2] == "plain":  # As with a Ray that has other names for all that the shortcuts replace.
    local.shortcuts = lambda stand_in: {f"{name}_gone": each for name, each in shortcuts.shortcuts(stand_in).items()}


def coordinate(setup):
    asking, answer = admm.coordinate(setup), None
    while True:
        try:
            question = asking.send(answer)
        except StopIteration:
            break
        if setup.score.cost is not None:
            break
        answer = yield question
    (folder / "held").touch()
    time.sleep(600)


METHODS["admm"] = replace(admm, coordinate=coordinate)
sys.exit(main(["run", sys.argv[3], "--method", "admm", "--out", str(folder / "out")]))
