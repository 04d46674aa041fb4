"""Takes the steps that are left, and then writes the result."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from pqray._case.names import printable
from pqray._case.stepping.course import Stride
from pqray._case.types import Case
from pqray._crypto.hashing import digest
from pqray._results.folder import default_folder, save_result
from pqray._results.steps import Step
from pqray._runtime.run.job import Job
from pqray._runtime.run.launch import open_transport
from pqray._runtime.run.stepping.finished import SUFFIX, FinishedSteps, inputs_of
from pqray._runtime.run.stepping.joining import join_steps
from pqray._runtime.run.stepping.one_step import OneStep

_MARK_DIGITS = 8

_log = logging.getLogger(__name__)


def roll(
    job: Job, case: Case, out: Path, clock: Callable[[], float], on_step: Callable[[Step, int], None], *, named: bool
) -> Path:
    """Returns the result's folder or, if a step did not finish, that of the finished steps.

    They are kept beside an `out` that the user `named`, and else in a folder that is named after the run's inputs.
    """
    step, lookahead, periods = job.deployment.step or case.periods, job.deployment.lookahead, case.periods
    strides = [
        Stride(at, min(step, periods - at), min(step + lookahead, periods - at)) for at in range(0, periods, step)
    ]
    inputs = inputs_of(case, job.options, job.deployment)
    mark = digest("steps", inputs=list(inputs.values())).hex()[:_MARK_DIGITS]
    finished = FinishedSteps(
        Path(f"{out.resolve() if named else default_folder(case.name, mark).absolute()}{SUFFIX}"), inputs
    )
    if finished.count:
        where = printable(str(finished.folder))
        _log.warning(
            "going on after step %d of %d, from what an earlier run left in %s", finished.count, len(strides), where
        )
    try:
        with ExitStack() as stack:
            if job.options.method != "central" and finished.count < len(strides):
                job = replace(job, transport=stack.enter_context(open_transport(job.deployment, case, job.factory)))
            startup_seconds = clock()
            for stride in strides[finished.count :]:
                if (taken := OneStep(job, case, stride, finished).take(clock)) is None:
                    return finished.folder
                on_step(taken, len(strides))
    except BaseException:
        if not finished.count:
            finished.remove()
        raise
    folder = save_result(out, lambda path: join_steps(path, case, finished, startup_seconds))
    finished.remove()
    return folder
