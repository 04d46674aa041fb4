"""The functions of the public API."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from pqray._adversary.factory import AdversaryFactory
from pqray._adversary.scenario import Scenario, open_scenario
from pqray._audit.findings import Audit
from pqray._case.load import CaseSource, load_case, load_part
from pqray._case.tables import CaseTables
from pqray._case.types import Case
from pqray._options import ContingencySet, Flows, MethodName, Options, Proofs, ReserveHelp, SolverName
from pqray._results import verify as verification
from pqray._results.folder import result_folder, save_result
from pqray._results.history import Round
from pqray._results.result import Result
from pqray._results.steps import Step
from pqray._results.summary import Summary
from pqray._runtime.deployment import Deployment, RuntimeName, resolve_options
from pqray._runtime.interrupts import noting_interrupts
from pqray._runtime.publish import history_row
from pqray._runtime.run.job import Job

_log = logging.getLogger(__name__)


def run(
    case: CaseSource,
    *,
    out: str | Path | None = None,
    method: MethodName | None = None,
    privacy: bool | None = None,
    sharing: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: SolverName | None = None,
    seed: int | None = None,
    noise: float | None = None,
    flows: Flows | None = None,
    reserve: ReserveHelp | None = None,
    contingencies: ContingencySet | None = None,
    emergency: float | None = None,
    proofs: Proofs | None = None,
    runtime: RuntimeName | None = None,
    address: str | None = None,
    patience: float | None = None,
    record: bool | None = None,
    alone: bool | None = None,
    witness: bool | None = None,
    on_round: Callable[[Round], None] | None = None,
    step: int | None = None,
    lookahead: int | None = None,
    on_step: Callable[[Step, int], None] | None = None,
) -> Result:
    """Find a schedule for a case, and write it to a new folder.

    The case is a folder, a workbook, the name of a built-in case, a scenario file or `CaseTables`.

    An option left at None takes the scenario's value, or else its default.

    Args:
        out: A new or empty folder. By default a fresh one under `results/`.
        method: How to solve it. By default "benders"; "central" pools all data.
        privacy: By default True. With False, the coordinator sees each region's answers.
        sharing: The part of tie headroom that counts as reserve. By default the case's.
        gap: Stop when the cost is proved within this fraction of the optimum. By default 0.001.
        time_limit: Seconds from this call to its return. By default 600.
        solver: By default "highs".
        seed: Fixes the search's random choices, and never a key.
        noise: For "noisy-admm", the relative deviation of the noise in its first round. By default 0.05.
        flows: "physical" has ties carry what the whole grid's physics sends over them. By default the case's rule.
        reserve: "backed" counts only on help that a neighbour holds, and "credit" on any headroom of the ties.
        contingencies: The outages to survive: "listed", "none", or "all", which makes flows physical.
        emergency: The limit after a contingency, as a multiple of the normal one. These three default to the case's.
        proofs: "all", the default, proves every sum. "results" proves those that decide a schedule or a bound.
        runtime: "ray", the default, for a process for each party, or "inline" for all in this one.
        address: A Ray cluster to run on. By default the one that this process has joined, or else a private one.
        patience: Seconds that a party may stay silent before the run is aborted. By default 40, or 120 at an address.
        record: Write a record of the run into the result, for `audit`. It needs privacy on. By default False.
        alone: Have each region also schedule itself with its ties open, to show its saving. By default False.
        witness: Add a party that must countersign each question before any region answers. By default False.
        on_round: Called after each round, on another thread. It may raise KeyboardInterrupt to act as Ctrl-C.
        step: Roll through the horizon, keeping this many periods of each solve. `gap` and `time_limit` hold for each.
            A run that is cut short leaves its steps in `out` with ".steps" added, and the same call goes on from there.
        lookahead: The further periods that each step solves, and does not keep. By default 0.
        on_step: Called like `on_round`, with each step that finishes and the number of all steps.

    Returns:
        The result, also after an abort, Ctrl-C or SIGTERM: see its `status`. A second signal raises KeyboardInterrupt.

    Raises:
        InputError: A file or an option cannot be used, or the result cannot be written where it should go.
        SolverError: The solver failed.
        PqrayError: Ray would not start.
    """
    began = time.perf_counter()
    given: dict[str, object] = {"method": method, "privacy": privacy, "sharing": sharing, "gap": gap, "seed": seed}
    given |= {"time_limit": time_limit, "solver": solver, "runtime": runtime, "address": address, "patience": patience}
    given |= {"noise": noise, "flows": flows, "proofs": proofs, "record": record, "alone": alone}
    given |= {"reserve": reserve, "contingencies": contingencies, "emergency": emergency, "witness": witness}
    given |= {"step": step, "lookahead": lookahead}
    scenario, source = _open(case)
    options, deployment = resolve_run(scenario, given)
    loaded = load_case(source, options)
    factory = AdversaryFactory(scenario.injections_for(loaded, deployment.witnesses))

    def clock() -> float:
        return time.perf_counter() - began

    def tell(listener: Callable[..., None] | None, *news: object) -> None:
        try:
            if listener:
                listener(*news)
        except KeyboardInterrupt:
            interrupts.halt.set()

    def annotate(summary: Summary) -> Summary:
        return replace(summary, injected=factory.fired, not_fired=factory.not_fired)

    folder, options = result_folder(out, loaded.name), _checked(options, deployment, loaded)
    with noting_interrupts() as interrupts:
        job = Job(options, deployment, factory, interrupts.halt, lambda row: tell(on_round, history_row(row)), annotate)
        if deployment.step:
            from pqray._runtime.run.stepping.roll import roll  # The model is slow to import.

            return Result.open(roll(job, loaded, folder, clock, partial(tell, on_step), named=out is not None))
        with job.drafting() as draft:
            trace = job.solve(loaded, clock, draft)
            summary = job.summary(loaded, trace, clock())
            return Result.open(save_result(folder, lambda path: job.write(path, loaded, trace, summary, draft)))


def resolve_run(scenario: Scenario, given: Mapping[str, object]) -> tuple[Options, Deployment]:
    """What is given, or else the scenario's value, or else the default."""
    return resolve_options({**scenario.run, **{name: value for name, value in given.items() if value is not None}})


def verify(case: CaseSource, result: Result | str | Path) -> verification.Verification:
    """Check a result against its case, with none of the code that made it.

    `case` is as for `run`, or one region's own part of a case. That region is then checked in any result that holds it,
    and `unchecked` says what takes the others' data.

    Raises:
        InputError: The case cannot be read, or `result` is not a result at all.
    """
    folder = result.folder if isinstance(result, Result) else Path(result)
    if (folder / "buses.parquet").exists():  # A region's own files, within a result.
        folder = folder.resolve().parent.parent
    return verification.verify(load_part(_open(case)[1], verification.terms_of(folder)), folder)


def audit(result: Result | str | Path, *regions: Result | str | Path, roster: str | Path | None = None) -> Audit:
    """Check from a run's record that every question followed from the sums. It needs no case and no secret key.

    Args:
        result: The folder of a run with `record`, or the coordinator's folder from `pqray serve`, or its `record.bin`.
        regions: Other parties' folders from `pqray serve`. They show a record that was cut short or replaced.
        roster: A roster file or folder, whose keys the record must be signed with.

    Raises:
        InputError: There is no record, or it cannot be judged with the software that is installed.
    """
    from pqray._audit.folders import audit_folders  # The model is slow to import.

    paths = [each.folder if isinstance(each, Result) else Path(each) for each in (result, *regions)]
    return audit_folders(paths, None if roster is None else Path(roster))


def report(*results: Result | str | Path, out: str | Path | None = None) -> Path:
    """Draw a result, or compare several, on one HTML page that works offline. A region's own folder will do too.

    Args:
        out: A new file, or an earlier report to replace. By default a new `report.html` in the working directory.

    Returns:
        The file that was written.

    Raises:
        InputError: A result cannot be read, or the file cannot be written.
    """
    from pqray._report.write import write_report  # The plotting library is slow to import.

    folders = [result.folder if isinstance(result, Result) else Path(result) for result in results]
    return write_report(folders, None if out is None else Path(out))


def _open(case: CaseSource) -> tuple[Scenario, CaseSource]:
    """The scenario, and where its case is. Tables in memory are a scenario in which nothing goes wrong."""
    if isinstance(case, CaseTables):
        return Scenario(""), case
    scenario = open_scenario(case)
    return scenario, scenario.case


def _checked(options: Options, deployment: Deployment, case: Case) -> Options:
    """Refuse what cannot be done, and warn of what will not be. The pooled method has no privacy."""
    deployment.check_horizon(case.periods)
    if options.method == "central":
        options = replace(options, privacy=False)
        if deployment.witness:
            _log.warning("there is no witness, since the pooled method asks no questions")
    else:
        from pqray._methods.registry import METHODS, require_rules  # Slow to import, and `verify` needs neither.

        require_rules(options.method, case.regions)
        if warning := METHODS[options.method].warning:
            _log.warning("%s", warning)
    if deployment.record and not options.privacy:
        _log.warning("no record is written, since only a run with privacy on has signed sums")
    return options
