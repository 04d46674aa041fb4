"""What all charts have in common, and how a user's text gets into one."""

import html
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go
from plotly.colors import hex_to_rgb

from pqray._case.names import printable

INK, MUTED, RULE = "#1c2733", "#66737f", "#e6eaee"
BLUE, GREEN, AMBER, RED, VIOLET, GREY = "#2a6fb0", "#2f9e77", "#e8a33d", "#d1495b", "#7d64b8", "#b9c2cb"
_SERIES = (BLUE, AMBER, GREEN, VIOLET, RED, "#3aa9c4", "#9a6b4a", "#d47fb8", "#7f8f2e", MUTED)
_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif"
_LONGEST_TICK = 22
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


def hourly(y: str, periods: int, height: int = 270, **layout: Any) -> go.Figure:
    step = next(step for step in (1, 2, 4, 6, 12, 24, periods) if periods <= 8 * step)
    return figure("Hour", y, height, xaxis={"range": [0.5, periods + 0.5], "dtick": step}, **layout)


def rows(names: list[str]) -> dict[str, Any]:
    """An axis that lists names from the top. They go by number, as two may look alike or like numbers."""
    count = len(names)
    ticks = {"tickvals": list(range(count)), "ticktext": [tick(name) for name in names], "ticklabelstandoff": 6}
    return ticks | {"range": [count - 0.5, -0.5], "showgrid": False, "zeroline": False}
