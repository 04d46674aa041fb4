"""Each study's figure."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from statistics import mean

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from pqray._report import style
from scripts.paper_studies.records import Records, Row, grouped, known
from scripts.paper_studies.tables import sharing_runs

_STAGES = {"certify": "o", "improve": "s", "cutting-plane": "v", "bundle": "^", "saturation": "D"}
_COLOURS = {
    "benders": style.BLUE,
    "benders, privacy off": "#8fbde3",
    "three-phase": style.GREEN,
    "admm": style.AMBER,
    "central": style.MUTED,
}
_LEAST_PERCENT = 1e-3  # Logarithmic axes end here, and what is nearer to the best is drawn here.
_ABOVE = "% above best known"
_LOOK = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": style.GREY,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": style.RULE,
    "legend.frameon": False,
}


def draw(study: str, records: Records, path: Path) -> None:
    with mpl.rc_context(_LOOK):  # type: ignore[arg-type]
        figure = Figure(layout="constrained")
        _FIGURES[study](figure, records)
        figure.savefig(path, dpi=100)


def methods(figure: Figure, records: Records) -> None:
    for runs, (cost, time) in _by_case(figure, records.of("methods"), rows=2, height=2.1):
        _dots(cost, runs, "above_percent", _ABOVE)
        _dots(time, runs, "seconds", "Seconds")


def convergence(figure: Figure, records: Records) -> None:
    rounds = grouped(records.rounds, "run")
    for runs, panels in _by_case(figure, records.of("convergence"), rows=2, height=2.8):
        for axes, x in zip(panels, ("round", "seconds"), strict=True):
            for run in runs:
                if x == "seconds" or run["method"] != "central":
                    _descent(axes, run["label"], rounds.get(run["run"], []), x)
            axes.set(xlabel=x.capitalize(), ylabel=_ABOVE, yscale="log")
            _plain_numbers(axes.yaxis)
    keys = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    names = [name for name in (*_COLOURS, *_STAGES) if name in keys]
    figure.legend([keys[name] for name in names], names, loc="outside lower center", ncols=6)


def time(figure: Figure, records: Records) -> None:
    runs = records.of("time")
    figure.set_size_inches(11, 2.4 + 0.25 * len(runs))
    whole, ring = figure.subplots(1, 2, width_ratios=(3, 1.4))
    _stacks(whole, runs, "time_parts", [100 / run["seconds"] for run in runs], "% of the run")
    bars = ring.bar([row["way"] for row in records.ring], [1000 * row["seconds"] for row in records.ring])
    ring.bar_label(bars, fmt="{:.3g}")
    ring.set(ylabel="ms for a ring product")
    ring.grid(False)


def noise(figure: Figure, records: Records) -> None:
    runs = [run for run in records.of("noise") if run["method"] != "central"]
    for own, (axes,) in _by_case(figure, runs, rows=1, height=2.5):
        _dots(axes, own, "above_percent", _ABOVE)


def sharing(figure: Figure, records: Records) -> None:
    runs = [run | {"saving": saving} for run, saving in sharing_runs(records)]
    figure.set_size_inches(11, 2.6)
    panels = {"saving": "% saved at the optimum", "above_percent": f"benders, {_ABOVE}", "seconds": "benders, seconds"}
    for axes, (key, title) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        heights = np.array([run[key] for run in runs], dtype=float)
        axes.bar_label(axes.bar([f"{run['sharing']:g}" for run in runs], heights, color=style.BLUE), fmt="{:.3g}")
        axes.set(xlabel="Sharing factor", title=title, ymargin=0.15)
        axes.grid(False, axis="x")


_FIGURES: dict[str, Callable[[Figure, Records], None]] = {
    each.__name__: each for each in (methods, convergence, time, noise, sharing)
}


def _by_case(figure: Figure, runs: list[Row], rows: int, height: float) -> Iterator[tuple[list[Row], list[Axes]]]:
    """Each case's runs, with a column of panels."""
    cases = grouped(runs, "case")
    figure.set_size_inches(max(3.7 * len(cases), 7), height * rows)
    panels = figure.subplots(rows, len(cases), squeeze=False)
    for (case, own), column in zip(cases.items(), panels.T, strict=True):
        column[0].set_title(Path(case).name, fontweight="bold")
        yield own, list(column)


def _dots(axes: Axes, runs: Sequence[Row], key: str, title: str) -> None:
    """A dot for each trial, and a stroke at their mean."""
    trials = grouped(runs, "label")
    for place, (label, own) in enumerate(trials.items()):
        if values := [max(value, _LEAST_PERCENT) for value in known(own, key)]:
            axes.plot(values, [place] * len(values), "o", color=_COLOURS.get(label, style.RED), alpha=0.75)
            axes.plot(mean(values), place, "|", color=style.INK, markersize=12)
    axes.set_yticks(range(len(trials)), list(trials) if axes.get_subplotspec().is_first_col() else [])  # type: ignore[union-attr]
    axes.set(xlabel=title, ylim=(len(trials) - 0.5, -0.5))
    if key == "seconds":
        axes.set_xlim(0, 1.08 * max(known(runs, key)))
    else:
        axes.set(xscale="log", xlim=(0.6 * _LEAST_PERCENT, 2 * max([1, *known(runs, key)])))
        _plain_numbers(axes.xaxis)


def _descent(axes: Axes, label: str, history: Sequence[Row], x: str) -> None:
    """The best cost so far. A shape marks where each stage begins, from the first schedule on."""
    rows = [row for row in history if row["above_percent"] is not None]
    points = [(row[x], max(row["above_percent"], _LEAST_PERCENT)) for row in rows]
    colour = _COLOURS[label]
    axes.step(*np.reshape(points, (-1, 2)).T, where="post", color=colour, label=label)
    if label not in ("benders", "three-phase"):
        return
    for stage, own in groupby(zip(rows, points, strict=True), lambda pair: pair[0]["stage"]):
        if shape := _STAGES.get(stage):
            axes.plot(*next(own)[1], shape, color=colour, markerfacecolor="white", markersize=5, label=stage)


def _stacks(axes: Axes, runs: Sequence[Row], key: str, factors: Sequence[float], title: str) -> None:
    left = np.zeros(len(runs))
    for number, parts in enumerate(zip(*(run[key] for run in runs), strict=True)):
        widths = np.multiply(known(parts, "seconds"), factors)
        axes.barh(range(len(runs)), widths, left=left, color=style.colour(number), label=parts[0]["part"])
        left += widths
    axes.set_yticks(range(len(runs)), [Path(run["case"]).name for run in runs])
    axes.set(xlabel=title, ylim=(len(runs) - 0.5, -0.5))
    axes.grid(False, axis="y")
    axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), fontsize=8)


def _plain_numbers(axis: Axis) -> None:
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())
