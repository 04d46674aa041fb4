import pytest

import pqray
from pqray._methods.registry import METHODS
from pqray._options import Options
from pqray._protocol.roles.witness import WitnessRole
from pqray._runtime.keys import make_key
from pqray._runtime.serve.checkpoint import CheckpointFile, read_checkpoint
from tests.protocol import toy
from tests.runtime.serve.operators import LONGEST, PARTIES, results, until

EVERYBODY = (*PARTIES, "monitor")


@pytest.fixture(autouse=True)
def monitor(operators):
    make_key("monitor", operators.folder / "keys", witness=True)


def test_a_witness_comes_back_with_its_count_whatever_the_run_is_called(operators, monkeypatch, caplog):
    monkeypatch.setitem(METHODS, "benders", toy.ENDLESS)
    outcomes, path = {name: operators.start(name) for name in EVERYBODY}, operators.folder / "monitor.checkpoint"
    until(lambda: any(row.score.cost for row in operators.rounds))
    operators.terminate("monitor")
    assert isinstance(outcomes["monitor"].exception(LONGEST), KeyboardInterrupt)
    assert CheckpointFile(path, "monitor", {}).recall("another run").sessions == b"1"

    outcomes["monitor"] = operators.start("monitor")
    until(lambda: read_checkpoint(path).sessions == b"2")
    operators.interrupts["monitor"].halt.set()
    own = results(outcomes)
    assert len({(each.cost, each.summary.witnesses, each.summary.ended) for each in own.values()}) == 1
    assert own["monitor"].summary.witnesses == ("monitor",)
    assert "no witness" not in caplog.text
    assert not path.exists()
    assert pqray.gather(*reversed(own.values()), out=operators.folder / "whole").history()
    found = pqray.audit(own["coordinator"], own["monitor"], own["north"], roster=operators.folder / "keys")
    assert (found.ok, found.restarts, found.unheard) == (True, 1, ("south",))


def test_the_coordinator_s_folder_alone_shows_that_a_witness_lied(operators, monkeypatch):
    countersign = WitnessRole.countersign
    monkeypatch.setattr("pqray._runtime.serve.served_run._FAREWELL_SECONDS", 1)
    monkeypatch.setattr(WitnessRole, "countersign", lambda role, _, answers: countersign(role, None, answers))
    own = results({name: operators.start(name) for name in EVERYBODY})
    assert {each.summary.abort.check for each in own.values()} == {"witness"}
    assert pqray.audit(own["coordinator"]).wrong == ("monitor",)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("monitor", {"listens": True}, "the coordinator takes --listen"),
        ("coordinator", {"listens": False}, "the coordinator takes --listen"),
        ("north", {"options": Options(method="three-phase")}, "cannot have a witness"),
    ],
)
def test_a_party_out_of_its_place_is_told_so(operators, name, changes, words):
    assert words in str(operators.start(name, **changes).exception(LONGEST))


def test_a_witness_takes_no_folder(operators):
    assert "takes no folder" in str(
        operators.start("monitor", folder=operators.folder / "data/north").exception(LONGEST)
    )
