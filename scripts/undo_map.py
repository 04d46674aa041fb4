"""Shows the coordinator of `three-phase` undoing the secret map, in a real run with privacy on.

It uses only the questions that it asked and the sums that it received. What it reads from them is then set beside
what the regions really had. Exits with 1 if the two differ.

    python scripts/undo_map.py [CASE]
"""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pqray
from pqray._arrays import Floats
from pqray._case.load import load_case
from pqray._case.names import printable
from pqray._dialogue import Asking, CoordinatorSetup, Method
from pqray._methods.registry import METHODS
from pqray._methods.three_phase.coordinator import coordinate
from pqray._methods.three_phase.limits import Axes
from pqray._methods.three_phase.questions import Limits, RelaxedCut
from pqray._methods.three_phase.region import ThreePhaseHalf
from pqray._questions import Answer, Question
from pqray._talk import Talking

_TOLERANCE = 1e-3


@dataclass
class Notebook:
    """What the coordinator saw up to its first probe, and apart from that, what the regions had in that round."""

    normals: list[Floats] = field(default_factory=list)
    cut: list[Floats] = field(default_factory=list)
    flows: dict[str, Floats] = field(default_factory=dict)
    slopes: dict[str, list[Floats]] = field(default_factory=dict)

    def coordinate(self, setup: CoordinatorSetup) -> Asking[None]:
        honest = coordinate(setup)
        question = next(honest)
        while True:
            answer = yield question
            if answer.slopes is not None and isinstance(question, RelaxedCut):
                self.cut = [question.point, answer.slopes[0]]
                return
            if answer.slopes is not None and isinstance(question, Limits):
                self.normals.append(answer.slopes[:, : setup.rows * setup.periods])
            question = honest.send(answer)

    def method(self) -> Method:
        notebook = self

        class Watched(ThreePhaseHalf):
            def work_out(self, question: Question) -> Talking[Answer]:
                answer = yield from super().work_out(question)
                if not isinstance(question, RelaxedCut):
                    return answer
                assert answer.slopes is not None
                by_tie = answer.slopes[0, : self.aim.size].reshape(self.aim.shape)
                for name, flows, slopes in zip(self.region.ties.name, self.aim, by_tie, strict=True):
                    notebook.flows[name] = flows
                    notebook.slopes.setdefault(name, []).append(slopes)
                return answer

        return replace(METHODS["three-phase"], coordinate=self.coordinate, region_half=Watched)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", nargs="?", default="small-1")
    source, notebook = parser.parse_args(argv).case, Notebook()
    case = load_case(source)
    with tempfile.TemporaryDirectory() as scratch, patch.dict(METHODS, {"three-phase": notebook.method()}):
        pqray.run(source, out=Path(scratch, "result"), method="three-phase", privacy=True, runtime="inline")
    if not notebook.normals:
        parser.error("that case has no ties, and so no map")

    axes = Axes.from_normals(np.vstack(notebook.normals))
    read = np.array([axes.limit_mw, *map(axes.to_ties, notebook.cut)]).reshape(3, -1, case.periods)
    # The coordinator learns no names. Its ties come region by region, each under the one that it enters.
    ties = [(r.ties.name[k], r.ties.limit_mw[k]) for r in case.regions for k in np.flatnonzero(r.ties.sign > 0)]
    true = np.array([[[mw] * case.periods, notebook.flows[tie], sum(notebook.slopes[tie])] for tie, mw in ties])

    print(f"The first sum of slopes, as it arrived: {np.array2string(notebook.cut[1][:4], precision=2)} ...")
    print("\nWhat the coordinator reads for hour 1, and in brackets the truth:\n")
    print(f"{'Tie':<12}{'Limit, MW':>22}{'Flow, MW':>22}{'Price difference':>22}")
    for number, (name, _) in enumerate(ties):
        cells = (f"{read[kind, number, 0]:z.2f} ({true[number, kind, 0]:z.2f})" for kind in range(3))
        print(f"{printable(name):<12}" + "".join(f"{cell:>22}" for cell in cells))
    error = float(np.abs(read - true.swapaxes(0, 1)).max())
    print(f"\nThe largest error, over all ties and hours, is {error:.1e}.")
    return int(not error < _TOLERANCE)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except pqray.InputError as error:
        sys.exit(f"error: {error}")
