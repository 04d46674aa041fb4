import pytest

from pqray._methods.registry import METHODS
from tests.protocol import toy
from tests.runtime.serve.operators import Table


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "benders", toy.TOY)
    return Table(tmp_path)
