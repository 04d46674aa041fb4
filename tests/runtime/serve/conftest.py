import pytest

from pqray._methods.registry import METHODS
from tests.protocol import toy
from tests.runtime.serve.operators import Operators


@pytest.fixture
def operators(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "benders", toy.TOY)
    return Operators(tmp_path, monkeypatch)
