"""Each benchmark yields a heading, and then the rows of its table as they are measured."""

import csv
import itertools
import statistics
from collections.abc import Callable, Iterator
from typing import TypeAlias

import pqray
from pqray._case.load import case_folder
from scripts.benchmarks import cases
from scripts.benchmarks.bench import Bench, Measured

Table: TypeAlias = Iterator[tuple[str, ...]]

_SYSTEMS = ("ieee118", "ieee300", "activsg500", "rts-gmlc", "activsg500-noload")
_TIGHT = 0.0001
_RATIO_TRIALS = 3
_SCALING_ROUNDS = 40


def cost(bench: Bench) -> Table:
    yield "Case", "Above the optimum", "Proved gap", "First schedule", "Best found", "Ended", "Rounds", "Unserved MWh"
    for name, best in _optima("best").items():
        if name in _SYSTEMS or name.startswith("small"):
            result = _long_run(bench, name).result
            scheduled = [row for row in result.history() if row.cost is not None]
            found = next(row for row in scheduled if row.cost == scheduled[-1].cost)
            times = (f"{at:.0f} s" for at in (scheduled[0].seconds, found.seconds, result.summary.seconds.total))
            yield f"`{name}`", _above(result, best), _gap(result), *times, f"{result.summary.rounds:,}", _slack(result)


def proof(bench: Bench) -> Table:
    yield "Seed", "`benders`", "`central`", "Ratio"
    for seed in range(_RATIO_TRIALS):
        runs = [bench.run(f"proof-{name}-{seed}", "ieee300", method=name, seed=seed) for name in ("benders", "central")]
        times = (f"{run.seconds:.1f} s, {run.result.status}" for run in runs)
        yield str(seed), *times, f"{runs[0].seconds / runs[1].seconds:.2f}"


def privacy(bench: Bench) -> Table:
    yield "Case", "Rounds", "Privacy on", "Privacy off", "Ratio", "Privacy's critical path in the median round"
    for name in _SYSTEMS[:3]:
        on = _long_run(bench, name)
        off = bench.run(f"privacy-off-{name}", name, privacy=False, gap=_TIGHT, time_limit=45)
        rounds = min(on.result.summary.rounds, off.result.summary.rounds) - 1
        times = [run.result.history()[rounds - 1].seconds - run.result.summary.seconds.startup for run in (on, off)]
        each = statistics.median(row.privacy_seconds for row in on.result.history())
        ratio = f"{times[0] / times[1]:.2f}"
        yield f"`{name}`", f"{rounds:,}", *(f"{time:.1f} s" for time in times), ratio, f"{1000 * each:.1f} ms"


def large(bench: Bench) -> Table:
    yield "Case", "Proved gap", "Above the relaxation", "Time", "Rounds", "Memory", "Unserved MWh"
    run = bench.run("large", "activsg2000", gap=0.01, time_limit=1800)
    result, relaxation = run.result, _optima("relaxation")["activsg2000"]
    used = f"{result.summary.seconds.total:.0f} s", f"{result.summary.rounds:,}", f"{run.gigabytes:.1f} GB"
    yield "`activsg2000`", _gap(result), _above(result, relaxation), *used, _slack(result)


def scaling(bench: Bench) -> Table:
    yield "Regions", "Periods", "Size", "Median round", "Of which privacy", "Growth", "Memory", "Growth"
    base, first = cases.built_in("ieee118"), None
    for copies, periods in ((1, 24), (1, 72), (1, 240), (3, 24), (10, 24)):
        name = f"scaling-{copies}x{periods}"
        case = bench.case(name, cases.with_periods(cases.chained(base, copies), periods))
        run = bench.run(name, case, rounds=_SCALING_ROUNDS, patience=300)
        rows = [row for row in run.result.history() if row.stage == "relax"]
        each = statistics.median(after.seconds - before.seconds for before, after in itertools.pairwise(rows))
        private = statistics.median(row.privacy_seconds for row in rows)
        first = first or (each, run.gigabytes)
        size = str(3 * copies), str(periods), f"{copies * periods / 24:.0f}"
        time = f"{1000 * each:.0f} ms", f"{1000 * private:.0f} ms", f"{each / first[0]:.1f}"
        yield *size, *time, f"{run.gigabytes:.1f} GB", f"{run.gigabytes / first[1]:.1f}"


def variations(bench: Bench) -> Table:
    yield "From", "Regions", "Periods", "Above `central`", "`central`'s own gap", "Ended"
    for seed, (source, regions, periods) in enumerate((("ieee118", 4, 24), ("ieee300", 2, 36), ("rts-gmlc", 5, 18))):
        name = f"varied-{source}"
        case = bench.case(name, cases.varied(cases.built_in(source), regions, periods, seed))
        pooled = bench.run(f"{name}-central", case, method="central", gap=_TIGHT, time_limit=40).result
        result = bench.run(name, case, gap=_TIGHT, time_limit=100).result
        assert pooled.cost is not None
        ended = f"{result.summary.seconds.total:.0f} s"
        yield f"`{source}`", str(regions), str(periods), _above(result, pooled.cost), _gap(pooled), ended


BENCHMARKS: dict[str, Callable[[Bench], Table]] = {
    table.__name__: table for table in (cost, proof, privacy, large, scaling, variations)
}


def _long_run(bench: Bench, name: str) -> Measured:
    return bench.run(f"cost-{name}", name, gap=_TIGHT, time_limit=300 if name in _SYSTEMS else 60)


def _optima(column: str) -> dict[str, float]:
    with (case_folder("small-1").parent / "optima.csv").open(encoding="utf-8") as file:
        return {row["case"]: float(row[column]) for row in csv.DictReader(file) if row[column]}


def _above(result: pqray.Result, best: float) -> str:
    return "no schedule" if result.cost is None else f"{round(result.cost / best - 1, 5) + 0:.3%}"


def _gap(result: pqray.Result) -> str:
    return "none" if result.gap is None else f"{result.gap:.3%}"


def _slack(result: pqray.Result) -> str:
    return f"{sum(item.mw for item in result.unserved()):.3g}"
