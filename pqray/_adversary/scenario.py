"""Reads a scenario file: a case, options for the run, and what goes wrong."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from pqray._adversary.injections import KINDS, Injection
from pqray._case.faults import Faults
from pqray._case.load import BUILTIN_FOLDER, builtin_names
from pqray._case.settings import SETTINGS_FILE, read_toml
from pqray._case.types import Case
from pqray._errors import InputError
from pqray._options import Options
from pqray._protocol.roster import COORDINATOR, WITNESS
from pqray._runtime.deployment import resolve_options

FORMAT = 1

# An address is left out: a file that somebody passes on must not decide where a case's data is sent.
_RUN_KEYS = (
    *(each.name for each in fields(Options)),
    "runtime",
    "patience",
    "alone",
    "record",
    "step",
    "lookahead",
    "witness",
)
_SWITCH = {"on": True, "off": False}


@dataclass(frozen=True)
class Scenario:
    """`case` is a folder or a built-in name, and `run` has keywords of `pqray.run`."""

    case: str | Path
    run: Mapping[str, Any] = field(default_factory=dict)
    injections: tuple[Injection, ...] = ()
    source: str | Path = ""

    def injections_for(self, case: Case, witnesses: Sequence[str] = ()) -> tuple[Injection, ...]:
        """Raises InputError if one names a party that the run does not have, or one that cannot do it."""
        faults = Faults(self.source)
        roles = {region.name: "region" for region in case.regions} | dict.fromkeys(witnesses, "witness")
        roles = {COORDINATOR: "coordinator"} | roles
        for number, injection in enumerate(self.injections, 1):
            place, party, needed = f"injection {number}, party", injection.party, KINDS[injection.kind].party
            if party not in roles:
                hint = "; add `witness = true` to [run]" if party == WITNESS else _hint(party, roles, faults)
                faults.add(place, f"the case has no party {party!r}{hint}")
            elif needed not in ("any", roles[party]):
                faults.add(place, f"only a {needed} can do {injection.kind}")
        faults.stop_if_any()
        return self.injections


def open_scenario(source: str | Path) -> Scenario:
    """A case folder or a built-in name is a scenario in which nothing goes wrong."""
    path = Path(source)
    try:
        is_scenario = path.suffix.lower() == ".toml" and not path.is_dir()
    except OSError:
        is_scenario = False
    return read_scenario(path) if is_scenario else Scenario(source)


def read_scenario(path: Path) -> Scenario:
    """Raises one InputError that lists every fault."""
    faults = Faults(path)
    document: dict[str, Any] = {}
    try:
        document = read_toml(path)
    except InputError as error:
        faults.add("the file", str(error))
    if not faults.count and path.name.lower() == SETTINGS_FILE and "case" not in document:
        faults.add("the file", "these are a case's settings, not a scenario; name the folder that they are in")
    _check_format(document.get("format", FORMAT), faults)
    faults.stop_if_any()

    _refuse_unknown(document, ("format", "case", "run", "inject"), "setting", faults)
    case = _read_case(document.get("case"), path.parent, faults)
    run = _read_run(document.get("run", {}), faults)
    tables = document.get("inject", [])
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        faults.add("setting inject", "each injection must be a section [[inject]], with double brackets")
        tables = []
    injections = [_read_injection(table, f"injection {number},", faults) for number, table in enumerate(tables, 1)]
    faults.stop_if_any()
    return Scenario(case, run, tuple(injections), path)


def _check_format(version: object, faults: Faults) -> None:
    if type(version) is not int or version < 1:
        faults.add("setting format", f"it must be {FORMAT}, or be left out")
    elif version > FORMAT:
        faults.add("setting format", f"format {version} is newer than this release reads ({FORMAT}); upgrade pqray")


def _read_case(name: object, home: Path, faults: Faults) -> str | Path:
    if not (isinstance(name, str) and name):
        faults.add("setting case", 'the file must name a case at its top, such as case = "small-1"')
        return ""
    try:
        if (home / name).is_dir() or (name.lower().endswith(".xlsx") and (home / name).is_file()):
            return home / name
    except OSError:
        pass
    if name not in builtin_names():
        hint = _hint(name, builtin_names(), faults)
        faults.add(
            "setting case", f"{name!r} is neither a folder or workbook, from this file, nor a built-in case{hint}"
        )
    return BUILTIN_FOLDER / name  # Not the bare name, which a folder in the working directory could take.


def _read_run(table: object, faults: Faults) -> dict[str, Any]:
    if not isinstance(table, dict):
        faults.add("setting run", "this must be a section, [run]")
        return {}
    run = {key.replace("-", "_"): value for key, value in table.items()}
    if len(run) < len(table):
        faults.add("section [run]", "an option is given twice, once with - and once with _")
    _refuse_unknown(run, _RUN_KEYS, "section [run], option", faults)
    if isinstance(run.get("privacy"), str):
        run["privacy"] = _SWITCH.get(run["privacy"], run["privacy"])
    for key in (key for key in run if key in _RUN_KEYS):
        try:
            resolve_options({key: run[key]})
        except InputError as error:
            faults.add(f"section [run], option {key}", str(error))
    return run


def _read_injection(table: dict[str, Any], place: str, faults: Faults) -> Injection:
    _refuse_unknown(table, ("kind", "party", "round"), place, faults)
    name, party, round = table.get("kind"), table.get("party"), table.get("round", Injection.round)
    kind = KINDS.get(name) if isinstance(name, str) else None
    if kind is None:
        cause = "it is missing" if name is None else f"there is no kind {name!r}"
        faults.add(f"{place} kind", cause + _hint(str(name or ""), KINDS, faults))
    if party is None and kind:
        party = {"coordinator": COORDINATOR, "witness": WITNESS}.get(kind.party)
    if not isinstance(party, str):
        faults.add(f"{place} party", f'it must be the name of a region, or "{COORDINATOR}" or "{WITNESS}", in quotes')
    elif kind and kind.party != "any" and (party == COORDINATOR) != (kind.party == "coordinator"):
        faults.add(
            f"{place} party", f"only {f'a {kind.party}' if party == COORDINATOR else 'the coordinator'} can do {name}"
        )
    if type(round) is not int or round < 0:
        faults.add(f"{place} round", f"it must be a whole number from 0 up, not {round!r}")
    return Injection(str(name), str(party), round)


def _refuse_unknown(table: Mapping[str, Any], known: Collection[str], place: str, faults: Faults) -> None:
    for key in table:
        if key not in known:
            faults.add(f"{place} {key}", f"there is no such setting{_hint(key, known, faults)}")


def _hint(word: str, known: Collection[str], faults: Faults) -> str:
    return faults.suggestion(word, known) or f"; there are {', '.join(known)}"
