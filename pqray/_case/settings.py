"""`case.toml`, read and written."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pqray._case.faults import Faults
from pqray._case.limits import LARGEST_NUMBER, MOST_SETTINGS_BYTES
from pqray._case.text import find, read_text
from pqray._case.types import Settings
from pqray._errors import InputError

FORMAT = 1
SETTINGS_FILE = "case.toml"
_FIELDS = {
    "reserve": {"up": "reserve_up", "down": "reserve_down", "sharing": "sharing"},
    "penalty": {"energy": "energy_penalty", "reserve": "reserve_penalty"},
}


def read_toml(path: Path, most_bytes: int = MOST_SETTINGS_BYTES) -> dict[str, Any]:
    """The error does not name the file."""
    try:
        return tomllib.loads(read_text(path, most_bytes))
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError("the values are nested too deeply") from None


def read_settings(folder: Path, faults: Faults) -> Settings:
    try:
        document = read_toml(find(folder, SETTINGS_FILE) or folder / SETTINGS_FILE)
    except InputError as error:
        faults.add(SETTINGS_FILE, str(error))
        return Settings()
    _check_format(document.pop("format", None), faults)
    values: dict[str, Any] = {}
    for section, table in document.items():
        if section not in _FIELDS:
            _refuse_unknown(section, section, _FIELDS, faults)
        elif not isinstance(table, dict):
            faults.add(f"{SETTINGS_FILE}, setting {section}", f"this must be a section, [{section}]")
        else:
            for key, value in table.items():
                if key not in _FIELDS[section]:
                    _refuse_unknown(f"{section}.{key}", key, _FIELDS[section], faults)
                elif cause := _value_fault(section, key, value):
                    faults.add(f"{SETTINGS_FILE}, setting {section}.{key}", cause)
                else:
                    values[_FIELDS[section][key]] = float(value)
    return Settings(**values)


def settings_text(settings: Settings) -> str:
    lines = [f"format = {FORMAT}"]
    for section, fields in _FIELDS.items():
        lines += ["", f"[{section}]", *(f"{key} = {float(getattr(settings, name))}" for key, name in fields.items())]
    return "\n".join(lines) + "\n"


def _check_format(version: object, faults: Faults) -> None:
    place = f"{SETTINGS_FILE}, setting format"
    if type(version) is int and version > FORMAT:
        faults.add(place, f"format {version} is newer than this release reads ({FORMAT}); upgrade pqray")
        faults.stop_if_any()  # the other files follow rules that are not known here
    if type(version) is not int or version != FORMAT:
        faults.add(place, f"the file must start with `format = {FORMAT}`")


def _refuse_unknown(name: str, key: str, known: Collection[str], faults: Faults) -> None:
    homes = [f"; it belongs under [{section}]" for section, fields in _FIELDS.items() if key in fields]
    hint = homes[0] if homes else faults.suggestion(key, [*known, "format"]) or f"; there are {', '.join(known)}"
    faults.add(f"{SETTINGS_FILE}, setting {name}", f"there is no such setting{hint}")


def _value_fault(section: str, key: str, value: object) -> str | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return f"{str(value)[:40]!r} is not a number"
    if section == "reserve":
        return None if 0 <= value <= 1 else "it must be a fraction from 0 to 1"
    if key == "energy" and value == 0:
        return "it must be above 0, or no demand would be served"
    return None if 0 <= value <= LARGEST_NUMBER else f"it must be a price from 0 to {LARGEST_NUMBER:g}"
