"""Puts measured tables and figures between the markers of a Markdown page, and leaves the rest of it alone."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from pqray import InputError


def check(page: Path, names: list[str]) -> None:
    text = page.read_text(encoding="utf-8")
    if absent := [name for name in names if not _block(name).search(text)]:
        raise InputError(f"{page} has no <!-- measured: {absent[0]} --> ... <!-- end --> to fill")


def refresh(page: Path, tables: Mapping[str, str], figures: Mapping[str, Path]) -> None:
    text = page.read_text(encoding="utf-8")
    (page.parent / "images").mkdir(exist_ok=True)
    for name, table in tables.items():
        picture = ""
        if name in figures:
            shutil.copyfile(figures[name], page.parent / "images" / f"study-{name}.png")
            picture = f"\n\n![The {name} study](images/study-{name}.png)"
        if found := _block(name).search(text):
            text = f"{text[: found.start(1)]}\n\n{table}{picture}\n\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")


def _block(name: str) -> re.Pattern[str]:
    return re.compile(f"<!-- measured: {name} -->(.*?)<!-- end -->", re.DOTALL)
