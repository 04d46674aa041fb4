"""Names are users' text. These functions keep them text in a terminal, a path and a spreadsheet."""

import os
import re
import unicodedata
from urllib.parse import unquote

from pqray._case.limits import LONGEST_NAME

# Control characters, line separators, lone surrogates, and the marks that reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNDECODED = re.compile("[\udc80-\udcff]+")  # How Python holds bytes that the system's encoding does not have.
_FORMULA = re.compile(r"'*[=+\-@]")
_UNSAFE_ANYWHERE = r"[/\\\x00-\x1f]|%(?=[0-9A-Fa-f]{2})|^\.(?=\.*$)"
_UNSAFE_ON_WINDOWS = r'|[<>:"|?*]|[. ]$|^(?=(?i:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)).'
_UNSAFE_IN_PATH = re.compile(_UNSAFE_ANYWHERE + (_UNSAFE_ON_WINDOWS if os.name == "nt" else ""))


def fold(name: str) -> str:
    """The form in which names that differ only in letter case or Unicode composition are equal."""
    return unicodedata.normalize("NFKC", name).casefold()


def printable(text: str) -> str:
    """One line that cannot steer a terminal."""
    decoded = _UNDECODED.sub(lambda found: from_system(found[0]), text)
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], decoded)


def name_fault(name: str) -> str | None:
    """Why this cannot be a name, if it cannot."""
    if not name:
        return "the name is missing"
    if len(name) > LONGEST_NAME:
        return f"a name may have at most {LONGEST_NAME} characters"
    if _UNPRINTABLE.search(name):
        return f"the name {name!r} holds a line break or another control character"
    return None


def folder_name(region: str) -> str:
    """The region's name, with whatever a path would interpret percent-encoded.

    On disk it is UTF-8 whatever the system's encoding, so that any name can be written, and read on any other system.
    """
    safe = _UNSAFE_IN_PATH.sub(lambda found: f"%{ord(found[0]):02X}", region)
    return os.fsdecode(safe.encode(errors="surrogateescape"))


def region_name(folder: str) -> str:
    """Undoes `folder_name`."""
    return unquote(from_system(folder))


def from_system(text: str) -> str:
    """A file's name or a word of the command line, read as UTF-8 if it is that, and else as the system reads it."""
    try:
        return os.fsencode(text).decode()
    except UnicodeError:
        return text


def to_cell(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
