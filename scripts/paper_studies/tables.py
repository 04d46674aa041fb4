"""Each study's Markdown."""

import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from pqray._case.names import printable
from scripts.paper_studies.records import Records, Row, grouped, known

_NONE = "none"
_PHASES = ("cutting-plane", "bundle", "saturation")
_MARKUP = re.compile(r"[\\`*_\[\]<>|&$~]")


def setup(records: Records) -> str:
    rows = []
    for case, runs in grouped(records.of("methods") or records.runs, "case").items():
        run = runs[0]
        proved = None if None in (run["best"], run["best_bound"]) else _percent_below(run["best_bound"], run["best"])
        trials, gap = len(grouped(runs, "seed")), max(known(runs, "gap"))
        how = f"{run['runtime']}, {run['workers']} at a time on {run['cores']} cores, {run['solver']}"
        rows.append(
            [case, _dollars(run["best"]), _percent(proved), trials, f"{run['time_limit']:g} s", f"{gap:g}", how]
        )
    return _table(["Case", "Best known", "Proved within", "Trials", "Time limit", "Gap asked", "Runs"], rows)


def methods(records: Records) -> str:
    header = ["Case", "Method", "Above best known", "Proved gap", "Seconds", "Rounds"]
    rows = [
        [case, label, _above(runs), _mean(runs, "gap_percent", "{:.3f}%"), *_effort(runs)]
        for case, label, runs in _trials(records.of("methods"))
    ]
    return _table(header, rows)


def convergence(records: Records) -> str:
    rounds, rows = grouped(records.rounds, "run"), []
    for run in records.of("convergence"):
        if run["label"] in ("benders", "three-phase", "admm"):
            history = rounds.get(run["run"], [])
            stages = grouped(history, "stage")
            phases = ", ".join(str(len(stages.get(phase, ()))) for phase in _PHASES if run["label"] == "three-phase")
            rows.append([run["case"], run["label"], *(_reached(history, level) for level in (1, 0.1)), phases])
    return _table(["Case", "Method", "Within 1%", "Within 0.1%", "Rounds by phase"], rows)


def time(records: Records) -> str:
    runs = records.of("time")
    spent = [{part["part"]: part["seconds"] for part in run["time_parts"]} for run in runs]
    parts = [part for part in spent[0] if any(each[part] for each in spent)]
    shares = [
        [run["case"], f"{run['seconds']:.1f}", *(f"{own[part] / run['seconds']:.1%}" for part in parts)]
        for run, own in zip(runs, spent, strict=True)
    ]
    slow, fast = records.ring
    return "\n\n".join(
        [
            f"One run of benders at a time, on the {runs[0]['runtime']} runtime:",
            _table(["Case", "Seconds", *parts], shares),
            f"A ring product at n = {fast['n']} takes {1000 * fast['seconds']:.3f} ms by FFT and"
            f" {1000 * slow['seconds']:.1f} ms by schoolbook: {slow['seconds'] / fast['seconds']:.0f} times as long.",
        ]
    )


def noise(records: Records) -> str:
    rows = [
        [case, label, _above(runs), _percent(max(known(runs, "above_percent"), default=None)), _unbalanced(runs)]
        for case, label, runs in _trials(records.of("noise"))
        if label.startswith("noisy")
    ]
    return _table(["Case", "Method", "Above best known", "Worst trial", "Trials with unserved or surplus energy"], rows)


def sharing(records: Records) -> str:
    runs = sharing_runs(records)
    rows = [
        [run["case"], f"{run['sharing']:g}", _dollars(run["best"]), _percent(saving), _above([run]), *_effort([run])]
        for run, saving in runs
    ]
    return _table(["Case", "Sharing", "Best known", "Saving", "Benders above it", "Seconds", "Rounds"], rows)


def sharing_runs(records: Records) -> list[tuple[Row, float]]:
    """The runs of benders by rising factor, each with the percentage that its optimum saves against the first's."""
    runs = [run for run in records.of("sharing") if run["method"] == "benders" and run["best"] is not None]
    runs.sort(key=lambda run: run["sharing"])
    return [(run, _percent_below(run["best"], runs[0]["best"])) for run in runs]


TABLES: dict[str, Callable[[Records], str]] = {
    table.__name__: table for table in (methods, convergence, time, noise, sharing)
}


def _trials(runs: Sequence[Row]) -> Iterator[tuple[str, str, list[Row]]]:
    for case, own in grouped(runs, "case").items():
        yield from ((case, label, trials) for label, trials in grouped(own, "label").items())


def _above(runs: Sequence[Row]) -> str:
    values = known(runs, "above_percent")
    if not values:
        return "no schedule"
    spread = f" ± {statistics.stdev(values):.3f}" if len(values) > 1 else ""
    lacking = f" ({len(runs) - len(values)} without a schedule)" if len(values) < len(runs) else ""
    return f"{statistics.mean(values):.3f}%{spread}{lacking}"


def _effort(runs: Sequence[Row]) -> tuple[str, str]:
    return _mean(runs, "seconds", "{:.1f}"), _mean(runs, "rounds", "{:,.0f}")


def _mean(runs: Sequence[Row], key: str, form: str) -> str:
    return form.format(statistics.mean(values)) if (values := known(runs, key)) else _NONE


def _reached(history: Sequence[Row], level: float) -> str:
    row = next((row for row in history if row["above_percent"] is not None and row["above_percent"] <= level), None)
    return f"round {row['round']:,}, {row['seconds']:.1f} s" if row else "not reached"


def _unbalanced(runs: Sequence[Row]) -> str:
    return f"{sum(run['imbalance_mwh'] > 0 for run in runs)} of {len(known(runs, 'cost'))}"


def _percent_below(value: float, reference: float) -> float:
    return 100 * (reference - value) / max(abs(reference), 1)


def _percent(value: float | None) -> str:
    return _NONE if value is None else f"{value:z.3f}%"


def _dollars(value: float | None) -> str:
    return _NONE if value is None else f"${value:,.0f}"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column is the case, which is the user's text, and is named once."""
    lines = [list(header), ["---"] * len(header)]
    for case, own in groupby(rows, lambda row: str(row[0])):
        name = _MARKUP.sub(r"\\\g<0>", printable(case))
        lines += [["" if number else name, *map(str, row[1:])] for number, row in enumerate(own)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
