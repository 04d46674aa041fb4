"""Charts of how runs went: convergence and time."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import plotly.graph_objects as go

from pqray._report import style
from pqray._report.style import Chart, text
from pqray._results.history import Round
from pqray._results.summary import Seconds, time_parts

_MOST_ESTIMATES = 1_500
_NAMED_STAGE = 0.06  # A stage that takes this share of an axis has room for its name.
# Early schedules can cost many times the last. The axis reaches so many final gaps above it, or this share.
_GAPS_SHOWN, _SHARE_SHOWN = 6, 0.01
_LEAST_PERCENT = 1e-4
_MOST_TICKS = 9
_LOG_MARGIN = 0.4  # In decades, above and below. It gives even a flat line two ticks.


def convergence(history: Sequence[Round]) -> Iterator[Chart]:
    costs = [row.cost for row in history if row.cost is not None]
    bounds = [row.lower_bound for row in history if row.lower_bound is not None]
    estimates = [row for row in history if row.estimate is not None]
    if not (costs or bounds or estimates):
        return
    figure = style.figure("Seconds", "$", 320, showlegend=True, xaxis_hoverformat=".1f")
    figure.update_yaxes(tickformat=",.10~r", hoverformat=style.money_format([0.0, *bounds, *costs][-1]))
    if estimates := estimates[:: 1 + len(estimates) // _MOST_ESTIMATES]:
        x, y = [row.seconds for row in estimates], [row.estimate for row in estimates]
        line, shown = {"color": style.GREY, "width": 1}, "legendonly" if costs else True  # Trials would hide the rest.
        figure.add_scatter(x=x, y=y, name="Working estimate", mode="lines", line=line, visible=shown)
    figure.add_scatter(name="Best schedule", **_steps(history, "seconds", "cost", style.BLUE))
    figure.add_scatter(name="Lower bound", **_steps(history, "seconds", "lower_bound", style.GREEN))
    if costs:
        low, last = min(costs[-1:] + bounds), costs[-1]
        reach = max(_GAPS_SHOWN * (last - low), _SHARE_SHOWN * abs(last))
        span = max(min(max(costs), last + reach) - low, 1e-4 * abs(last)) or 1
        figure.update_yaxes(range=[low - 0.15 * span, low + 1.25 * span])
    yield Chart("Cost and bound", _with_stages(figure, history, "seconds"))

    if any(row.gap is not None for row in history):
        steps = _steps(history, "round", "gap", style.VIOLET)
        gaps = [_percent(gap) for gap in steps["y"]]
        figure = style.figure("Round", "% of cost", 320, showlegend=True, yaxis=_log_percent(gaps))
        figure.add_scatter(name="Proved gap", **steps | {"y": gaps})
        yield Chart("Gap", _with_stages(figure, history, "round"))


def race(histories: Sequence[tuple[str, Sequence[Round]]], reference: float, name: str) -> Iterator[Chart]:
    """Each run's best cost, as a share above the `reference`."""
    for axis, title in (("seconds", "Seconds"), ("round", "Round")):
        figure = style.figure(title, f"% above {name}", 360, showlegend=True, hovermode="closest")
        for number, (label, history) in enumerate(histories):
            steps = _steps(history, axis, "cost", style.colour(number))
            above = [_percent(share_above(cost, reference)) for cost in steps["y"]]
            figure.add_scatter(name=text(label), **steps | {"y": above})
        figure.update_layout(yaxis=_log_percent([percent for trace in figure.data for percent in trace.y]))
        yield Chart(f"By {'time' if axis == 'seconds' else 'round'}", figure)


def share_above(cost: float, reference: float) -> float:
    """As a share of the reference, or of the cost if the reference is zero."""
    return (cost - reference) / (abs(reference or cost) or 1)


def time_spent(runs: Sequence[tuple[str, Seconds]]) -> Chart:
    labels = [label for label, _ in runs]
    figure = style.figure("Seconds", "", 130 + 34 * len(runs), barmode="stack", hovermode="y unified")
    figure.update_layout(yaxis=style.rows(labels), yaxis_visible=len(runs) > 1, xaxis_hoverformat=",.2f")
    parts = [time_parts(seconds) for _, seconds in runs]
    for name, colour in zip(
        parts[0], (style.GREY, style.BLUE, style.GREEN, style.VIOLET, style.TEAL, style.AMBER), strict=True
    ):
        if any(spent := [part[name] for part in parts]):
            label = name if len(runs) > 1 else f"{name} {spent[0] / sum(parts[0].values()):.0%}"
            figure.add_bar(x=spent, name=label, orientation="h", marker_color=colour)
    apart = any(seconds.startup or seconds.master for _, seconds in runs)
    rest = "carrying messages, waiting for a core," if apart else "reading the case"
    return Chart("Along the critical path", figure, f"The rest is {rest} and closing")


def privacy_spent(seconds: Seconds) -> Chart:
    parts = sorted(seconds.privacy_parts.items(), key=lambda part: -part[1])
    figure = style.figure("Seconds", "", 60 + 20 * len(parts), yaxis=style.rows([name for name, _ in parts]))
    figure.add_bar(x=[spent for _, spent in parts], orientation="h", marker_color=style.VIOLET)
    figure.update_traces(hovertemplate="%{x:.3f} s<extra></extra>").update_layout(hovermode="closest")
    return Chart("The privacy layer", figure, f"{seconds.privacy:,.2f} s in all")


def _steps(history: Sequence[Round], x: str, y: str, colour: str) -> dict[str, Any]:
    """A line with a dot at each change, which goes on to the end of the run."""
    known = [row for row in history if getattr(row, y) is not None]
    rows = [next(same) for _, same in groupby(known, lambda row: getattr(row, y))] + known[-1:]
    points = {"x": [getattr(row, x) for row in rows], "y": [getattr(row, y) for row in rows]}
    return points | {"mode": "lines+markers", "marker_size": 5, "line": {"color": colour, "shape": "hv", "width": 2}}


def _with_stages(figure: go.Figure, history: Sequence[Round], axis: str) -> go.Figure:
    first = start = getattr(history[0], axis)  # What comes before is start-up, and has nothing to show.
    length = max(getattr(history[-1], axis) - first, 1e-9)
    shapes, names = [], []
    for number, (stage, rows) in enumerate(groupby(history, lambda row: row.stage)):
        end = getattr(list(rows)[-1], axis)
        if number % 2:
            shade = {"fillcolor": style.faint(style.GREY, 0.18), "line_width": 0, "layer": "below"}
            shapes.append({"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper"} | shade)
        if end - start >= _NAMED_STAGE * length:
            place = {"x": (start + end) / 2, "y": 1, "yref": "paper", "yanchor": "top"}
            names.append(place | {"text": text(stage), "showarrow": False, "font_size": 11})
        start = end
    return figure.update_layout(shapes=shapes, annotations=names, xaxis_range=[first, first + 1.01 * length])


def _log_percent(values: Sequence[float]) -> dict[str, Any]:
    """The ticks are chosen here, since Plotly's own crowd together on a logarithmic axis with a short range."""
    low, high = math.log10(min(values, default=1)) - _LOG_MARGIN, math.log10(max(values, default=1)) + _LOG_MARGIN
    digits = (1, 2, 5) if high - low <= _MOST_TICKS / 3 else (1,)
    powers = range(math.floor(low), math.ceil(high), math.ceil((high - low) / _MOST_TICKS))
    ticks = [tick for power in powers for digit in digits if low <= math.log10(tick := digit * 10.0**power) <= high]
    labels = [f"{tick:,.{max(-math.floor(math.log10(tick) + 1e-9), 0)}f}" for tick in ticks]
    return {"type": "log", "range": [low, high], "tickvals": ticks, "ticktext": labels, "hoverformat": ".4f"}


def _percent(fraction: float) -> float:
    return max(100 * fraction, _LEAST_PERCENT)
