"""Each benchmark yields a heading, and then the rows of its table as they are measured."""

import csv
import itertools
import statistics
from collections.abc import Callable, Iterator
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias

import pqray
from pqray._case.load import case_folder
from scripts.benchmarks import cases
from scripts.benchmarks.bench import Bench

Table: TypeAlias = Iterator[tuple[str, ...]]

_SYSTEMS = ("ieee118", "ieee300", "activsg500", "rts-gmlc", "activsg500-noload")
_TIGHT = 0.0001
_REAL_DAY_TARGET = 0.001
_RATIO_TRIALS = 3
_SCALING_ROUNDS = 40


def cost(bench: Bench) -> Table:
    yield "Case", "Above the optimum", "Proved gap", "First schedule", "Best found", "Ended", "Rounds", "Unserved MWh"
    for name, best in _optima("best").items():
        if name in _SYSTEMS or name.startswith("small"):
            result = bench.run(f"cost-{name}", name, gap=_TIGHT, time_limit=_limit(name)).result
            earliest, found = next(filter(_has_schedule, result.history())), _best_found(result)
            times = (f"{at:.0f} s" for at in (earliest.seconds, found.seconds, result.summary.seconds.total))
            yield f"`{name}`", _above(result, best), _gap(result), *times, f"{result.summary.rounds:,}", _slack(result)


def proof(bench: Bench) -> Table:
    yield "Seed", "`benders`", "`central`", "Ratio"
    for seed in range(_RATIO_TRIALS):
        runs = [bench.run(f"proof-{name}-{seed}", "ieee300", method=name, seed=seed) for name in ("benders", "central")]
        times = (f"{run.seconds:.1f} s, {run.result.status}" for run in runs)
        yield str(seed), *times, f"{runs[0].seconds / runs[1].seconds:.2f}"


def physical(bench: Bench) -> Table:
    yield "Case", "Above the best known", "Proved gap", "Best found", "Rounds", "Unserved MWh"
    for name, best in _optima("best", "physical.csv").items():
        result = bench.run(f"physical-{name}", name, flows="physical", gap=_TIGHT, time_limit=_limit(name)).result
        found = f"{_best_found(result).seconds:.0f} s"
        yield f"`{name}`", _above(result, best), _gap(result), found, f"{result.summary.rounds:,}", _slack(result)


def first(bench: Bench) -> Table:
    yield "Case", "Scheduled", "Physical", "Ratio"
    for name in _SYSTEMS:
        runs = [
            bench.run(f"first-{flows}-{name}", name, _has_schedule, flows=flows, gap=_TIGHT, time_limit=_limit(name))
            for flows in ("scheduled", "physical")
        ]
        times = [next(filter(_has_schedule, run.result.history())).seconds for run in runs]
        yield f"`{name}`", *(f"{time:.1f} s" for time in times), f"{times[1] / times[0]:.2f}"


def real_day(bench: Bench) -> Table:
    yield "Case", "Above `central`", "`central`'s own gap", "Ended", "Unserved MWh"
    source = Path(str(files("dispatches_data.packages.rts_gmlc")))
    days = {
        "RTS-GMLC": (bench.imported("rts-whole", source, date="2020-07-15"), 300),
        "Quarter hours": (bench.case("quarter-hours", cases.in_quarter_hours(cases.built_in("ieee118"))), 900),
    }
    for name, (case, seconds) in days.items():
        pooled = bench.run(f"{case.name}-central", case, method="central", time_limit=seconds).result
        assert pooled.cost is not None
        result = bench.run(case.name, case, _within(_REAL_DAY_TARGET, pooled.cost), time_limit=seconds).result
        yield name, _above(result, pooled.cost), _gap(pooled), f"{result.summary.seconds.total:.0f} s", _slack(result)


def large(bench: Bench) -> Table:
    yield "Flows", "Proved gap", "Above the scheduled relaxation", "Time", "Rounds", "Memory", "Unserved MWh"
    for flows, gap in (("scheduled", 0.01), ("physical", 0.03)):
        run = bench.run(f"large-{flows}", "activsg2000", flows=flows, gap=gap, time_limit=1800)
        result, relaxation = run.result, _optima("relaxation")["activsg2000"]
        used = f"{result.summary.seconds.total:.0f} s", f"{result.summary.rounds:,}", f"{run.gigabytes:.1f} GB"
        yield flows, _gap(result), _above(result, relaxation), *used, _slack(result)


def scaling(bench: Bench) -> Table:
    yield "Regions", "Periods", "Size", "Median round", "Of which privacy", "Growth", "Memory", "Growth"
    base, smallest = cases.built_in("ieee118"), None
    for copies, periods in ((1, 24), (1, 72), (1, 240), (3, 24), (10, 24)):
        name = f"scaling-{copies}x{periods}"
        case = bench.case(name, cases.with_periods(cases.chained(base, copies), periods))
        run = bench.run(name, case, _after_relaxing(_SCALING_ROUNDS), patience=300)
        rows = [row for row in run.result.history() if row.stage == "relax"]
        each = statistics.median(after.seconds - before.seconds for before, after in itertools.pairwise(rows))
        private = statistics.median(row.privacy_seconds for row in rows)
        smallest = smallest or (each, run.gigabytes)
        size = str(3 * copies), str(periods), f"{copies * periods / 24:.0f}"
        time = f"{1000 * each:.0f} ms", f"{1000 * private:.0f} ms", f"{each / smallest[0]:.1f}"
        yield *size, *time, f"{run.gigabytes:.1f} GB", f"{run.gigabytes / smallest[1]:.1f}"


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
    table.__name__: table for table in (cost, physical, first, real_day, proof, large, scaling, variations)
}


def _limit(name: str) -> float:
    return 300 if name in _SYSTEMS else 60


def _has_schedule(row: pqray.Round) -> bool:
    return row.cost is not None


def _within(share: float, cost: float) -> Callable[[pqray.Round], bool]:
    return lambda row: row.cost is not None and row.cost <= cost + share * abs(cost)


def _after_relaxing(rounds: int) -> Callable[[pqray.Round], bool]:
    seen = itertools.count(1)
    return lambda row: row.stage == "relax" and next(seen) == rounds


def _best_found(result: pqray.Result) -> pqray.Round:
    return min(filter(_has_schedule, result.history()), key=lambda row: row.cost or 0)


def _optima(column: str, table: str = "optima.csv") -> dict[str, float]:
    with (case_folder("small-1").parent / table).open(encoding="utf-8") as file:
        return {row["case"]: float(row[column]) for row in csv.DictReader(file) if row[column]}


def _above(result: pqray.Result, best: float) -> str:
    return "no schedule" if result.cost is None else f"{round(result.cost / best - 1, 5) + 0:.3%}"


def _gap(result: pqray.Result) -> str:
    return "none" if result.gap is None else f"{result.gap:.3%}"


def _slack(result: pqray.Result) -> str:
    return f"{sum(item.mwh for item in result.unserved()):.3g}"
