"""Has PyPSA open a saved network, offline, and without touching the caller's logging."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from pqray._case.faults import Faults
from pqray._case.settings import SETTINGS_FILE
from pqray._case.text.decoding import find, read_text
from pqray._errors import InputError
from pqray._importing.notes import Notes

_LONGEST_MESSAGE = 300
_OTHER_TABLES = ("network", "snapshots", "investment_periods", "scenarios")


def is_pypsa(source: Path) -> bool:
    """A case folder has a `buses.csv` too."""
    if source.is_dir():
        return (source / "buses.csv").is_file() and find(source, SETTINGS_FILE) is None
    return source.suffix.lower() == ".nc" and source.is_file()


@contextmanager
def opened_network(source: Path, notes: Notes) -> Iterator[Any]:
    """A `pypsa.Network`. What PyPSA warns of while it is open goes into the notes."""
    with _logging_to(notes), warnings.catch_warnings(action="ignore"):
        try:
            import pypsa
        except ImportError as error:
            raise InputError(f"PyPSA is needed to read this ({error}): pip install 'pqray[pypsa]'") from None
        if source.is_dir():
            _check_text(source)
        # By default PyPSA asks GitHub for a newer version whenever it reads a network.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            try:
                (network.import_from_csv_folder if source.is_dir() else network.import_from_netcdf)(source.resolve())
                network.calculate_dependent_values()
            except Exception as error:  # PyPSA lets through whatever pandas and xarray raise
                cause = f"{type(error).__name__}: {str(error)[:_LONGEST_MESSAGE]}"
                raise InputError(f"PyPSA cannot read it: {cause}") from None
            notes.left_out("tables that the installed PyPSA does not read", _unread_tables(source, network))
            yield network


def _unread_tables(source: Path, network: Any) -> list[str]:
    """They may be the components of a later PyPSA. In a netCDF file, each table has an axis that ends in `_i`."""
    if source.is_dir():
        found = {path.stem.partition("-")[0] for path in source.glob("*.csv")}
    else:
        with import_module("xarray").open_dataset(source.resolve()) as saved:
            found = {str(axis).removesuffix("_i") for axis in saved.dims if str(axis).endswith("_i")}
    known = (*(table.list_name for table in network.components.values()), *_OTHER_TABLES)
    return sorted(name for name in found if not name.startswith(known))


def _check_text(folder: Path) -> None:
    """PyPSA finds no columns between other delimiters, and does not say which file it cannot decode."""
    for path in sorted(folder.glob("*.csv")):
        try:
            header = read_text(path, only_ascii_matters=True).lstrip("\n").partition("\n")[0]
            path.read_bytes().decode()
        except UnicodeDecodeError:
            raise InputError(f"{path.name}: PyPSA reads only UTF-8; save it as CSV UTF-8") from None
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
        if "," not in header and any(delimiter in header for delimiter in ";\t|"):
            raise InputError(f"{path.name}: PyPSA reads only files with commas between their columns")


def check_tables(network: Any, kinds: Iterable[str], faults: Faults) -> None:
    """Slips that PyPSA passes over, to use a default in place of what was meant."""
    for kind in kinds:
        table = network.components[kind]
        names, status = table.static.index, table.defaults["status"]
        if names.hasnans or names.has_duplicates:
            faults.add(kind, "each row needs a name of its own, in the first column")
        for column in table.static.columns:
            meant = "_".join(str(column).lower().split())
            if meant == "name":
                faults.add(f"{kind} / {column}", "PyPSA takes the names from the first column only")
            elif column not in status and str(status.get(meant)).startswith("Input"):
                faults.add(f"{kind} / {column}", f"PyPSA reads this only if it is written {meant}")
        for attribute, series in table.dynamic.items():
            if attribute in status and not (table.defaults.at[attribute, "varying"] or series.empty):
                faults.add(f"{kind} / {attribute}", "it is given by snapshot, but PyPSA defines a single value")
            for name in series.columns.difference(names) if str(status.get(attribute)).startswith("Input") else ():
                hint = faults.suggestion(str(name), [*map(str, names)])
                faults.add(f"{kind} / {name!s:.60} / {attribute}", f"this series belongs to nothing{hint}")
    faults.stop_if_any()


class _Noting(logging.Handler):
    def __init__(self, notes: Notes) -> None:
        super().__init__(logging.WARNING)
        self._notes = notes

    def emit(self, record: logging.LogRecord) -> None:
        self._notes.warning(f"PyPSA says: {' '.join(record.getMessage().split())[:_LONGEST_MESSAGE].rstrip('.')}")


@contextmanager
def _logging_to(notes: Notes) -> Iterator[None]:
    """PyPSA makes the whole program log its information, unless the root logger has a handler."""
    root, own = logging.getLogger(), logging.getLogger("pypsa")
    placeholder, handler, propagated = logging.NullHandler(), _Noting(notes), own.propagate
    root.addHandler(placeholder)
    own.addHandler(handler)
    own.propagate = False
    try:
        yield
    finally:
        own.propagate = propagated
        own.removeHandler(handler)
        root.removeHandler(placeholder)
