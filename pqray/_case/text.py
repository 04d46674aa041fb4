"""From a file on disk to text: the one place that finds, bounds and decodes users' files."""

import codecs
import gzip
import zlib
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


def find(folder: Path, name: str) -> Path | None:
    """The entry of that name, in any letter case."""
    try:
        if (folder / name).exists():
            return folder / name
        return next((entry for entry in sorted(folder.iterdir()) if entry.name.casefold() == name.casefold()), None)
    except (OSError, ValueError):
        return None


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """The text of a plain or gzipped file, with every line ending as a newline. The error does not name the file."""
    text = _decode(_read_bytes(path, most_bytes))
    if "\x00" in text:
        raise InputError("this is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, most_bytes: int) -> bytes:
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


def _decode(data: bytes) -> str:
    if data.startswith(_WORKBOOKS):
        raise InputError("this is a workbook or a zip archive, not text; save it as CSV UTF-8")
    for encoding in _likely_encodings(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError("the text is not in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Digits and delimiters in UTF-16 have a zero in one of their two bytes, and other text has no zeros at all.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if even or odd:
        return ("utf-16-be" if even > odd else "utf-16-le",)
    return ("utf-8", "cp1252")
