"""From a file on disk to text: the one place that finds, bounds and decodes users' files."""

import codecs
import gzip
import logging
import re
import zlib
from contextlib import suppress
from pathlib import Path

from pqray._case.limits import MOST_BYTES
from pqray._errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Almost any bytes decode as Windows-1252. Four accents in a row mean another code page, and the pairs mean UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\xa1-\xbf]")

_log = logging.getLogger(__name__)


def find(folder: Path, name: str) -> Path | None:
    """The entry of that name, in any letter case."""
    try:
        if (folder / name).exists():
            return folder / name
        return next((entry for entry in sorted(folder.iterdir()) if entry.name.casefold() == name.casefold()), None)
    except (OSError, ValueError):
        return None


def follow(folder: Path, relative: str) -> Path:
    """Where a path leads that was written on a system that ignores letter case. It may not exist."""
    for part in relative.replace("\\", "/").split("/"):
        folder = find(folder, part) or folder / part
    return folder


def read_text(path: Path, most_bytes: int = MOST_BYTES, *, only_ascii_matters: bool = False) -> str:
    """The text of a plain or gzipped file, with every line ending as a newline. The error does not name the file."""
    text = _decode(read_bytes(path, most_bytes), path.name, only_ascii_matters)
    if "\x00" in text:
        raise InputError("this is not a text file: it holds zero bytes")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The error does not name the file."""
    size = f"{most_bytes >> 20} MiB" if most_bytes >= 2**20 else f"{most_bytes >> 10} KiB"
    try:
        if not path.is_file():
            raise InputError("this is not a file" if path.exists() else "there is no such file")
        if path.stat().st_size > most_bytes:
            raise InputError(f"the file is larger than the limit of {size}")
        data = path.read_bytes()
        if data.startswith(_GZIP):
            with gzip.open(path) as packed:
                data = packed.read(most_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the gzip file is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"the file unpacks to more than the limit of {size}")
    return data


def _decode(data: bytes, name: str, only_ascii_matters: bool) -> str:
    if data.startswith(_WORKBOOKS):
        raise InputError("this is a workbook or a zip archive, not text; save it as CSV UTF-8")
    encoding = _marked_encoding(data)
    with suppress(UnicodeDecodeError):
        return data.decode(encoding or "utf-8", "replace" if only_ascii_matters else "strict")
    if encoding is None and not _NOT_WESTERN.search(data):
        with suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            _log.warning("%s is not UTF-8, and was read as Windows-1252", name)
            return text
    raise InputError("the text is not in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and delimiters in UTF-16 have a zero in one of their two bytes, and other text has no zeros at all.
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if even + odd > len(start) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
