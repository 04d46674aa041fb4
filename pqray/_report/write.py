"""Renders a page with everything that it needs inside it, and puts it in a file."""

import base64
import hashlib
import os
import secrets
from collections.abc import Sequence
from importlib.resources import files
from itertools import count
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from pqray._case.names import printable
from pqray._errors import InputError
from pqray._report import content
from pqray._report.page import Page
from pqray._report.source import read_source

_FIRST_LINES = b"<!DOCTYPE html>\n<!-- pqray report -->\n"


def write_report(folders: Sequence[Path], out: Path | None) -> Path:
    if not folders:
        raise InputError("a report needs at least one result")
    out = _free_name() if out is None else out
    partial = out.parent / f".pqray-partial-{secrets.token_hex(4)}"
    try:
        _refuse_to_lose(out)
        sources = [read_source(folder) for folder in folders]
        page = render(content.single(*sources) if len(sources) == 1 else content.comparison(sources))
        out.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(page.encode())
        partial.replace(out)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()
    return out


def render(page: Page) -> str:
    sections = [section for section in page.sections if section]
    figures = [chart.figure.to_dict() for section in sections for chart in section.charts]
    scripts = [get_plotlyjs(), _asset("page.js")]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, finalize=_one_line)
    return environment.from_string(_asset("page.html")).render(
        page=page,
        sections=sections,
        css=Markup(_asset("page.css")),
        figures=htmlsafe_json_dumps(figures, cls=PlotlyJSONEncoder),
        scripts=[Markup(script) for script in scripts],
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def _free_name() -> Path:
    names = (Path(f"report-{number}.html" if number > 1 else "report.html") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _refuse_to_lose(out: Path) -> None:
    """An earlier report can be made again, so it alone is replaced."""
    if not os.path.lexists(out):
        return
    if out.is_file():
        with out.open("rb") as file:
            if file.read(len(_FIRST_LINES)) in (_FIRST_LINES, b""):
                return
    raise InputError(f"{out} exists and is not a report, so it is not overwritten; name another file")


def _asset(name: str) -> str:
    return (files("pqray._report") / name).read_text(encoding="utf-8")


def _one_line(value: object) -> object:
    return printable(value) if type(value) is str else value
