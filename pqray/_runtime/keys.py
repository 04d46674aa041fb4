"""A party's key file, its entry for the roster, and the roster. All are TOML, and entries join end to end."""

import base64
import json
import os
import re
import stat
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pqray._case.names import fold, folder_name, name_fault, printable
from pqray._case.settings import read_toml
from pqray._crypto.hashing import digest
from pqray._crypto.signatures import PUBLIC_KEY_BYTES, SEED_BYTES, Identity
from pqray._errors import InputError
from pqray._protocol.roster import COORDINATOR, WITNESS, Roster

FORMAT = 1

_FINGERPRINT_BYTES = 20
_MOST_ROSTER_BYTES = 2**20


@dataclass(frozen=True)
class Credentials:
    name: str
    identity: Identity


def fingerprint(public_key: bytes) -> str:
    """Short enough to read out over the telephone."""
    return digest("fingerprint", key=public_key)[:_FINGERPRINT_BYTES].hex("-", 2)


def make_key(name: str, folder: Path, *, witness: bool = False) -> tuple[Path, Path, str]:
    """Write a new key file and its roster entry. Returns their paths, and the fingerprint."""
    if fault := name_fault(name) or (name != name.strip() and "a name cannot begin or end with a space"):
        raise InputError(fault)
    if fold(name) == COORDINATOR != name:
        raise InputError(f"the coordinator's name is written {COORDINATOR!r}")
    if witness and name == COORDINATOR:
        raise InputError(f"the {COORDINATOR} cannot be its own witness")
    secret, entry = (folder / f"{folder_name(name)}{suffix}" for suffix in (".key", ".pub"))
    for path in (secret, entry):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and a key is never overwritten")
    identity = Identity.generate()
    with ExitStack() as undo:  # Half a key, or a key with no entry, would only stand in the way of the next try.
        _create(undo, secret, 0o600, _text("# A secret pqray key. Show it to nobody.", name, "secret", identity.seed))
        role = {"role": WITNESS} if witness else {}
        _create(undo, entry, 0o644, _text("[[party]]", name, "key", identity.public_key, **role))
        undo.pop_all()
    return secret, entry, fingerprint(identity.public_key)


def read_key(path: Path) -> Credentials:
    try:
        document = _read_secret_toml(path)
        if "party" in document:
            raise InputError("this is a public roster entry; the secret key is the .key file")
        name, seed = _named_bytes(document, "secret", SEED_BYTES)
        if os.name == "posix" and path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            raise InputError("other users can open this secret key; restrict it with `chmod 600`")
    except InputError as error:
        raise InputError(printable(f"{path}: {error}")) from None
    return Credentials(name, Identity(seed))


def read_roster(path: Path) -> Roster:
    """From a folder of `.pub` entries, or from one file that holds them all."""
    files = sorted(path.glob("[!.]*.[pP][uU][bB]")) if path.is_dir() else [path]
    keys: dict[str, bytes] = {}
    witnessing: dict[str, bool] = {}
    place = path
    try:
        for place in files:
            for name, key, witness in _entries(place):
                _enrol(keys, name, key)
                if witnessing.setdefault(name, witness) != witness:
                    raise InputError(f"{name} has two different roles")
        place = path
        return Roster(keys, tuple(sorted(name for name in keys if witnessing[name])))
    except InputError as error:
        raise InputError(printable(f"{place}: {error}")) from None


def _text(heading: str, name: str, field: str, value: bytes, **more: str) -> str:
    values = {"format": FORMAT, "name": name, **more, field: base64.b64encode(value).decode()}
    lines = [heading, *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())]
    return "\n".join(lines) + "\n\n"


def _create(undo: ExitStack, path: Path, mode: int, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w", encoding="utf-8") as file:
            undo.callback(path.unlink)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _read_secret_toml(path: Path) -> dict[str, Any]:
    """The parser's complaint can quote the file, so only its position is passed on."""
    try:
        return read_toml(path, _MOST_ROSTER_BYTES)
    except InputError as error:
        raise InputError(re.sub(r"(not valid TOML):.*?( \(at [\w ,]+\))?$", r"\1\2", str(error))) from None


def _entries(path: Path) -> list[tuple[str, bytes, bool]]:
    document = _read_secret_toml(path)
    tables = document.get("party")
    tables = tables if isinstance(tables, list) and all(isinstance(table, dict) for table in tables) else []
    if any("secret" in table for table in (document, *tables)):
        raise InputError("this holds a secret key, which must stay with its owner; a roster is made of .pub files")
    if not tables:
        raise InputError("this holds no [[party]] entry, as `pqray keygen` writes into a .pub file")
    return [(*_named_bytes(table, "key", PUBLIC_KEY_BYTES), _is_witness(table)) for table in tables]


def _is_witness(entry: Mapping[str, Any]) -> bool:
    if entry.get("role", WITNESS) != WITNESS:
        raise InputError(f'the `role` of {entry["name"]} must be "{WITNESS}", or be left out')
    return "role" in entry


def _named_bytes(table: Mapping[str, Any], field: str, size: int) -> tuple[str, bytes]:
    version, name, text = table.get("format"), table.get("name"), table.get(field)
    if type(version) is int and version > FORMAT:
        raise InputError(f"format {version} is newer than this release reads ({FORMAT}); upgrade pqray")
    if type(version) is not int or version != FORMAT or not isinstance(name, str) or not isinstance(text, str):
        raise InputError(f"it needs `format = {FORMAT}`, a `name` and a `{field}`, as `pqray keygen` writes them")
    if fault := name_fault(name):
        raise InputError(fault)
    try:
        value = base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        value = b""
    if len(value) != size:
        raise InputError(f"the `{field}` of {name} is damaged or cut short")
    return name, value


def _enrol(keys: dict[str, bytes], name: str, key: bytes) -> None:
    for other, known in keys.items():
        if other != name and fold(other) == fold(name):
            raise InputError(f"the names {other!r} and {name!r} are too much alike")
        if other == name and known != key:
            raise InputError(f"{name} has two different keys")
        if other != name and known == key:
            raise InputError(f"{other} and {name} have the same key")
    keys[name] = key
