"""Key exchange and signatures, between every two back ends that this machine has."""

import ctypes.util
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pqray._crypto import kem, liboqs, signatures
from pqray._crypto.backends import Pyca, default_backend
from pqray._crypto.errors import RejectedError
from pqray._crypto.kem import KemKey, encapsulate
from pqray._crypto.liboqs import find_liboqs
from pqray._crypto.signatures import Identity, verify_signature

BACKENDS = ["cryptography", "liboqs"]


def backend(name):
    if name == "cryptography":
        return Pyca()
    return find_liboqs() or pytest.skip("liboqs is not installed (OQS_INSTALL_PATH can say where it is)")


@pytest.fixture(params=BACKENDS)
def ours(request):
    return backend(request.param)


@pytest.fixture(params=BACKENDS)
def theirs(request):
    return backend(request.param)


def flipped(data):
    return bytes([data[0] ^ 1]) + data[1:]


def test_both_ends_get_the_same_secret(ours, theirs):
    key = KemKey(ours)
    secret, ciphertext = encapsulate(key.public_key, theirs)
    assert key.decapsulate(ciphertext) == secret
    assert key.decapsulate(flipped(ciphertext)) != secret
    assert KemKey(ours).decapsulate(ciphertext) != secret


@pytest.mark.parametrize("change", [lambda data: data[:-1], lambda data: data + b"\0", lambda data: b""])
def test_wrong_lengths_are_rejected(ours, change):
    key, identity = KemKey(ours), Identity.generate(ours)
    signature = identity.sign(b"hello")
    with pytest.raises(RejectedError, match="public key has"):
        encapsulate(change(key.public_key), ours)
    with pytest.raises(RejectedError, match="ciphertext has"):
        key.decapsulate(change(bytes(kem.CIPHERTEXT_BYTES)))
    with pytest.raises(RejectedError, match="public key has"):
        verify_signature(change(identity.public_key), b"hello", signature, ours)
    with pytest.raises(RejectedError, match="signature has"):
        verify_signature(identity.public_key, b"hello", change(signature), ours)
    with pytest.raises(ValueError, match="seed"):
        Identity(change(identity.seed), ours)


def test_a_key_with_unreduced_coefficients_is_rejected(ours):
    with pytest.raises(RejectedError, match="malformed"):
        encapsulate(b"\xff" * kem.PUBLIC_KEY_BYTES, ours)


def test_a_signature_holds_for_its_signer_and_message_alone(ours, theirs):
    identity = Identity.generate(ours)
    signature = identity.sign(b"hello")
    verify_signature(identity.public_key, b"hello", signature, theirs)
    for public_key, message, claimed in [
        (Identity.generate(ours).public_key, b"hello", signature),
        (identity.public_key, b"hello\0", signature),
        (identity.public_key, b"hello", flipped(signature)),
        (identity.public_key, b"hello", b"\xff" * signatures.SIGNATURE_BYTES),
    ]:
        with pytest.raises(RejectedError, match="does not match"):
            verify_signature(public_key, message, claimed, theirs)


def test_a_stored_identity_works_with_either_back_end(ours, theirs):
    stored = Identity.generate(ours)
    loaded = Identity(stored.seed, theirs)
    assert loaded.public_key == stored.public_key
    verify_signature(stored.public_key, b"hello", loaded.sign(b"hello"), ours)


def test_loading_identities_leaves_other_threads_their_own_randomness(ours):
    seed = bytes(signatures.SEED_BYTES)
    expected = Identity(seed, Pyca()).public_key
    signer = Identity(seed, ours)
    with ThreadPoolExecutor(4) as pool:
        jobs = [(pool.submit(Identity, seed, ours), pool.submit(signer.sign, b"hello")) for _ in range(40)]
    assert {loaded.result().public_key for loaded, _ in jobs} == {expected}
    assert len({signed.result() for _, signed in jobs}) == len(jobs)


def test_liboqs_is_preferred_where_it_is_installed():
    assert default_backend().name == ("liboqs" if find_liboqs() else "cryptography")


@pytest.fixture
def wrapper(tmp_path, monkeypatch):
    """The source file of a stand-in for liboqs-python, on a machine without the C library."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "oqs", None)  # So that whatever was there, or its absence, is restored.
    del sys.modules["oqs"]
    monkeypatch.setenv("OQS_INSTALL_PATH", str(tmp_path))
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None)
    return tmp_path / "oqs.py"


@pytest.mark.parametrize("library", ["unrelated.txt", "liboqs.so"])
def test_the_wrapper_is_not_imported_without_a_library_that_loads(wrapper, library):
    wrapper.write_text("raise AssertionError('the real one would start a download')")
    (wrapper.parent / "lib").mkdir()
    (wrapper.parent / "lib" / library).write_text("not a library")
    assert find_liboqs.__wrapped__() is None


@pytest.mark.parametrize(
    "source",
    [
        "import warnings; warnings.warn('liboqs version (major, minor) 0.9.0 differs')",
        "is_kem_enabled = lambda name: True; is_sig_enabled = lambda name: False",
    ],
)
def test_a_library_of_another_version_or_without_our_algorithms_is_passed_over(wrapper, monkeypatch, source):
    wrapper.write_text(source)
    monkeypatch.setattr(liboqs, "_library_loads", lambda: True)
    assert find_liboqs.__wrapped__() is None
