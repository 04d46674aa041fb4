"""The liboqs back end, for machines that have both the C library and liboqs-python."""

import ctypes
import ctypes.util
import importlib
import importlib.util
import logging
import os
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_KEM = "ML-KEM-1024"
_SIGNATURE = "ML-DSA-87"


class Liboqs:
    name = "liboqs"

    def __init__(self, oqs: Any) -> None:
        self._oqs = oqs
        self._verifier = oqs.Signature(_SIGNATURE)

    def kem_pair(self, seed: bytes) -> tuple[bytes, Callable[[bytes], bytes]]:
        kem = self._oqs.KeyEncapsulation(_KEM)
        return kem.generate_keypair_seed(seed), _owning(kem, kem.decap_secret)

    def encapsulate(self, public_key: bytes) -> tuple[bytes, bytes]:
        with self._oqs.KeyEncapsulation(_KEM) as kem:
            try:
                ciphertext, secret = kem.encap_secret(public_key)
            except RuntimeError as error:
                raise ValueError("malformed public key") from error
        return secret, ciphertext

    def signing_pair(self, seed: bytes) -> tuple[bytes, Callable[[bytes], bytes]]:
        signer = self._oqs.Signature(_SIGNATURE)
        with _next_draw(self._oqs.native(), seed):
            public_key = signer.generate_keypair()
        return public_key, _owning(signer, signer.sign)

    def is_signed(self, public_key: bytes, message: bytes, signature: bytes) -> bool:
        return bool(self._verifier.verify(message, signature, public_key))


@cache
def find_liboqs() -> Liboqs | None:
    # Where the C library is missing, `import oqs` downloads and builds it. So it is looked for first.
    if importlib.util.find_spec("oqs") is None or not _library_loads():
        return None
    oqs = _import_quietly()
    if oqs is None or not (oqs.is_kem_enabled(_KEM) and oqs.is_sig_enabled(_SIGNATURE)):
        return None
    return Liboqs(oqs)


def _library_loads() -> bool:
    for place in _places():
        with suppress(OSError):
            ctypes.CDLL(place)
            return True
    return False


def _places() -> Iterator[str]:
    """Only places where liboqs-python looks too."""
    root = Path(os.environ.get("OQS_INSTALL_PATH", "~/_oqs"))
    if "OQS_INSTALL_PATH" not in os.environ:
        try:
            root = root.expanduser()
        except RuntimeError:  # Without a home folder, liboqs-python cannot be imported.
            return
    files = {"win32": ["bin/oqs.dll", "bin/liboqs.dll"], "darwin": ["lib/liboqs.dylib", "lib64/liboqs.dylib"]}
    for file in files.get(sys.platform, ["lib/liboqs.so", "lib64/liboqs.so"]):
        yield str(root.absolute() / file)
    if found := ctypes.util.find_library("oqs"):
        yield found


def _import_quietly() -> Any:
    """None if the wrapper warns that it was written for another version of the library, whose structs may differ."""
    logging.getLogger("oqs.oqs").addFilter(lambda record: record.levelno > logging.INFO)  # It greets on stdout.
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message="liboqs version")
        try:
            return importlib.import_module("oqs")
        except (UserWarning, AttributeError):  # An old library may lack a symbol before the versions are compared.
            return None


def _owning(holder: Any, method: Callable[[bytes], bytes]) -> Callable[[bytes], bytes]:
    """`method`, with the private key in `holder` wiped and freed once nobody can call it."""

    def call(data: bytes) -> bytes:
        return method(data)

    weakref.finalize(call, holder.free).atexit = False
    return call


_pending = threading.local()
_generator_lock = threading.Lock()


@ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t)  # type: ignore[untyped-decorator]
def _draw(buffer: int, length: int) -> None:
    seed = vars(_pending).pop("seed", b"")
    ctypes.memmove(buffer, seed if len(seed) == length else os.urandom(length), length)


@contextmanager
def _next_draw(library: ctypes.CDLL, seed: bytes) -> Iterator[None]:
    """Make `seed` the next random bytes that liboqs gets on this thread. All other draws still come from the OS.

    An identity is stored as its FIPS 204 seed, the one form that every library can load. liboqs has no call that takes
    it, but the seed is all that its key generation draws.
    """
    with _generator_lock:
        _pending.seed = seed
        library.OQS_randombytes_custom_algorithm(_draw)
        try:
            yield
        finally:
            library.OQS_randombytes_switch_algorithm(b"system")
            unused = vars(_pending).pop("seed", None)
    if unused is not None:
        raise RuntimeError("liboqs made a key without asking for its seed")
