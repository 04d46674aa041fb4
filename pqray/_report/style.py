"""What all charts have in common, and how a user's text gets into one."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb

from pqray._arrays import Floats
from pqray._case.names import printable
from pqray._results.wording import period_noun

INK, MUTED, RULE = "#1c2733", "#66737f", "#e6eaee"
BLUE, GREEN, AMBER, RED, VIOLET, GREY = "#2a6fb0", "#2f9e77", "#e8a33d", "#d1495b", "#7d64b8", "#b9c2cb"
TEAL = "#3aa9c4"
_SERIES = (BLUE, AMBER, GREEN, VIOLET, RED, TEAL, "#9a6b4a", "#d47fb8", "#7f8f2e", MUTED)
_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif"
_LONGEST_TICK = 22
# Up to so many rows have their names beside them. With more they get thinner, and are named when pointed at.
_MOST_NAMED_ROWS = 40
_ROW_PIXELS, _THINNEST_ROW, _LOWEST_HEATMAP = 15, 4, 90
_AXIS = {"gridcolor": RULE, "zerolinecolor": GREY, "automargin": True, "title": {"standoff": 8}}


@dataclass(frozen=True)
class Chart:
    """`title` and `note` are plain text."""

    title: str
    figure: go.Figure
    note: str = ""


def text(name: str) -> str:
    """Plotly reads tags and entities in every label. A name must never be part of a hover template either."""
    return html.escape(printable(name), quote=False).replace("%", "&#37;")


def tick(name: str) -> str:
    return text(name if len(name) <= _LONGEST_TICK else f"{name[: _LONGEST_TICK - 1]}…")


def colour(number: int) -> str:
    return _SERIES[number % len(_SERIES)]


def faint(solid: str, opacity: float = 0.14) -> str:
    return "rgba({}, {}, {}, {})".format(*hex_to_rgb(solid), opacity)


def money_format(size: float) -> str:
    """For amounts of about this size: to the cent, or to as many digits as a small one needs."""
    return ",.2f" if abs(size) >= 1 else ".4~r"


def figure(x: str, y: str, height: int = 300, **layout: Any) -> go.Figure:
    """An empty chart with its axes named."""
    common = {
        "template": {},
        "height": height,
        "font": {"family": _FONT, "size": 12, "color": MUTED},
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal", "font_size": 11},
        "hovermode": "x unified",
        "hoverlabel": {"bgcolor": "white", "bordercolor": RULE, "font": {"color": INK}},
        "xaxis": _AXIS | {"showgrid": False, "zeroline": False},
        "yaxis": _AXIS,
    }
    return go.Figure(layout=common).update_layout(xaxis_title_text=x, yaxis_title_text=y).update_layout(**layout)


def by_period(y: str, periods: int, minutes: int, height: int = 270, **layout: Any) -> go.Figure:
    """Where they can, the ticks fall on whole hours."""
    steps = (1, *(hours * 60 // minutes for hours in (1, 2, 4, 6, 12, 24, 48, 168, 336, 672, 1344)), periods)
    axis = {"range": [0.5, periods + 0.5], "dtick": next(step for step in steps if periods <= 8 * step)}
    return figure("Hour" if minutes == 60 else f"Period of {minutes} minutes", y, height, xaxis=axis, **layout)


def rows(names: list[str]) -> dict[str, Any]:
    """An axis that lists names from the top. They go by number, as two may look alike or like numbers."""
    count = len(names)
    ticks = {"tickvals": list(range(count)), "ticktext": [tick(name) for name in names], "ticklabelstandoff": 6}
    return ticks | {"range": [count - 0.5, -0.5], "showgrid": False, "zeroline": False}


def heatmap(
    names: list[str],
    values: Floats,
    minutes: int,
    unit: str,
    colours: list[str],
    most: float | None,
    form: str = ",.1f",
) -> go.Figure:
    """A row for each name and a column for each period. NaN leaves a cell empty."""
    count, periods = values.shape
    named = count <= _MOST_NAMED_ROWS
    pixels = max(_ROW_PIXELS * min(count, _MOST_NAMED_ROWS), _THINNEST_ROW * count, _LOWEST_HEATMAP)
    axis = rows(names) | {"tickfont_size": 10, "visible": named}
    figure = by_period("", periods, minutes, pixels + 60, yaxis=axis, hovermode="closest", plot_bgcolor="#f3f5f7")
    return figure.add_heatmap(
        x0=1,
        dx=1,
        z=values.astype(np.float32),
        text=[[text(name)] * periods for name in names],
        zmin=0,
        zmax=most or float(np.nanmax(values, initial=1)),
        colorscale=colours,
        colorbar={"title": unit, "thickness": 8, "outlinewidth": 0, "lenmode": "pixels", "len": min(pixels + 20, 200)},
        xgap=1 if periods <= 48 else 0,
        ygap=1,
        hoverongaps=False,
        hovertemplate=f"%{{text}}<br>{period_noun(minutes)} %{{x}}: %{{z:{form}}} {unit}<extra></extra>",
    )
