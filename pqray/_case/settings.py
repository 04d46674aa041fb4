"""`case.toml`, read and written."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from pqray._case.additions import first_format
from pqray._case.faults import Faults
from pqray._case.limits import LARGEST_NUMBER, MOST_SETTINGS_BYTES
from pqray._case.text.decoding import read_text
from pqray._case.types import ReserveRule, Settings
from pqray._errors import InputError
from pqray._options import EMERGENCY_RANGE, MOST_EMERGENCY, ContingencySet, Flows

NEWEST_FORMAT = 3
FORMAT = 2  # Of a workbook that states none. It is the first that had workbooks.
SETTINGS_FILE = "case.toml"
FORMAT_PLACE = f"{SETTINGS_FILE}, setting format"
PERIOD_MINUTES = tuple(minutes for minutes in range(1, 61) if 60 % minutes == 0)
_TOP = ""
_FIELDS = {
    _TOP: {"minutes": "minutes"},
    "network": {"flows": "flows", "contingencies": "contingencies", "emergency": "emergency"},
    "reserve": {
        "rule": "reserve_rule",
        "up": "reserve_up",
        "down": "reserve_down",
        "sharing": "sharing",
        "backed": "backed",
    },
    "penalty": {"energy": "energy_penalty", "reserve": "reserve_penalty", "overload": "overload_penalty"},
}
_SECTIONS = [section for section in _FIELDS if section != _TOP]
_CHOICES = {"flows": get_args(Flows), "reserve_rule": get_args(ReserveRule), "contingencies": get_args(ContingencySet)}


def read_toml(path: Path, most_bytes: int = MOST_SETTINGS_BYTES) -> dict[str, Any]:
    """The error does not name the file."""
    try:
        return tomllib.loads(read_text(path, most_bytes))
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError("the values are nested too deeply") from None


def check_settings(document: dict[str, Any], faults: Faults) -> tuple[Settings, int]:
    """The settings, and the format that the document states. Where it states none, the newest is assumed."""
    version = _format(document.pop("format", None), faults)
    values: dict[str, Any] = {}
    for name, value in document.items():
        if name not in _SECTIONS:
            values |= _read_section(_TOP, {name: value}, faults)
        elif isinstance(value, dict):
            values |= _read_section(name, value, faults)
        else:
            faults.add(f"{SETTINGS_FILE}, setting {name}", f"this must be a section, [{name}]")
    return Settings(**values), version


def settings_text(settings: Settings, version: int) -> str:
    lines, held = [f"format = {version}"], _held(version)
    for section, names in _FIELDS.items():
        rows = [f"{key} = {_spell(name, getattr(settings, name))}" for key, name in names.items() if name in held]
        lines += ["", f"[{section}]", *rows] if rows and section != _TOP else rows
    return "\n".join(lines) + "\n"


def settings_values(settings: Settings, version: int = NEWEST_FORMAT) -> dict[str, str | float]:
    """Those that the format has, by keys such as `reserve.up`."""
    return {
        key if section == _TOP else f"{section}.{key}": getattr(settings, name)
        for section, names in _FIELDS.items()
        for key, name in names.items()
        if name in _held(version)
    }


def flat_settings(document: Mapping[str, object]) -> dict[str, object]:
    """By keys such as `reserve.up`, from either those or sections."""
    if not isinstance(document, Mapping):
        raise InputError(f"the settings must be a dictionary, not a {type(document).__name__}")
    flat: dict[str, object] = {}
    for name, value in document.items():
        flat |= (
            {f"{name}.{key}": each for key, each in value.items()} if isinstance(value, Mapping) else {str(name): value}
        )
    return flat


def nested_settings(flat: Mapping[str, object]) -> dict[str, Any]:
    """As `case.toml` holds them. A key that names no section stays whole, to be refused."""
    document: dict[str, Any] = {}
    for name, value in flat.items():
        section, _, key = name.partition(".")
        if key and section in _SECTIONS and section not in flat:
            document.setdefault(section, {})[key] = value
        else:
            document[name] = value
    return document


def _held(version: int) -> set[str]:
    return {field.name for field in fields(Settings) if first_format(field) <= version}


def _format(version: object, faults: Faults) -> int:
    if type(version) is int and version > NEWEST_FORMAT:
        faults.add(FORMAT_PLACE, f"format {version} is newer than this release reads ({NEWEST_FORMAT}); upgrade pqray")
        faults.stop_if_any()  # the other files follow rules that are not known here
    if type(version) is int and version >= 1:
        return version
    faults.add(FORMAT_PLACE, f"the file must start with `format = 1`, or a later format up to {NEWEST_FORMAT}")
    return NEWEST_FORMAT


def _read_section(section: str, table: dict[str, Any], faults: Faults) -> dict[str, Any]:
    values, names = {}, _FIELDS[section]
    for key, value in table.items():
        place = f"{SETTINGS_FILE}, setting {key if section == _TOP else f'{section}.{key}'}"
        if key not in names:
            known = [*names, *_SECTIONS] if section == _TOP else names
            faults.add(place, f"there is no such setting{_hint(key, known, faults)}")
        elif cause := _value_fault(names[key], value):
            faults.add(place, cause)
        else:
            values[names[key]] = _typed(names[key], value)
    return values


def _hint(key: str, known: Collection[str], faults: Faults) -> str:
    for section, names in _FIELDS.items():
        if key in names:
            return "; it belongs above the first section" if section == _TOP else f"; it belongs under [{section}]"
    return (
        faults.suggestion(key, [*known, "format", *(settings_values(Settings()) if {*"._"} & {*key} else ())])
        or f"; there are {', '.join(known)}"
    )


def _value_fault(name: str, value: object) -> str | None:
    if name in _CHOICES:
        choices = " or ".join(f'"{choice}"' for choice in _CHOICES[name])
        return None if value in _CHOICES[name] else f"it must be {choices}, not {str(value)[:40]!r}"
    if name == "backed":
        return None if isinstance(value, bool) else f"it must be true or false, without quotes, not {str(value)[:40]!r}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return f"{str(value)[:40]!r} is not a number"
    if name == "minutes":
        return None if value in PERIOD_MINUTES else f"it must divide an hour: {', '.join(map(str, PERIOD_MINUTES))}"
    if name == "emergency":
        return None if 0 < value <= MOST_EMERGENCY else f"it must be {EMERGENCY_RANGE}"
    if name == "overload_penalty" and value == 0:
        return 'it must be above 0; to leave contingencies out, say `contingencies = "none"` under [network]'
    if name in _FIELDS["reserve"].values():
        return None if 0 <= value <= 1 else "it must be a fraction from 0 to 1"
    if name == "energy_penalty" and value == 0:
        return "it must be above 0, or no demand would be served"
    return None if 0 <= value <= LARGEST_NUMBER else f"it must be a price from 0 to {LARGEST_NUMBER:g}"


def _typed(name: str, value: Any) -> str | float:
    typed: str | float = type(getattr(Settings(), name))(value)
    return typed


def _spell(name: str, value: object) -> str:
    return f'"{value}"' if name in _CHOICES else str(_typed(name, value)).lower()
