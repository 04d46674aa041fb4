import pytest

import pqray
from pqray._dialogue import Method
from pqray._methods.alone import Alone
from pqray._methods.registry import METHODS
from pqray._results.gather import gather
from tests.protocol import toy
from tests.runtime.serve.operators import CASE, LONGEST, PARTIES, REGIONS, results, until


def test_each_region_chooses_to_solve_alone_and_to_share_its_account(operators):
    own = results({name: operators.start(name, alone=name != "south") for name in PARTIES})
    (north,), (south,) = (own[name].accounts() for name in REGIONS)
    assert (north.alone_search, south.alone_search, own["coordinator"].accounts()) == ("proved", None, ())
    assert north.payments == pytest.approx(-south.payments)
    assert all(result.summary.seconds.first_schedule > 0 for result in own.values())
    assert len({result.summary.ended for result in own.values()}) == 1

    (own["south"].folder / "regions" / "south" / "account.json").unlink()
    whole = gather([result.folder for result in own.values()], operators.folder / "whole")
    assert (whole.accounts(), whole.summary.withheld_accounts) == ((north,), ("south",))
    assert "the account of south, which was not shared" in pqray.verify(CASE, whole).unchecked


def test_one_regions_ctrl_c_ends_its_search_alone_and_is_everybodys_reason(operators, monkeypatch):
    def until_halted(region, options, threads, halt):
        assert halt.wait(LONGEST)
        return Alone()

    monkeypatch.setattr("pqray._runtime.alone_search.solve_alone", until_halted)
    monkeypatch.setattr("pqray._protocol.roles.certificate._bound", lambda _: None)  # So that nothing is proved.
    monkeypatch.setitem(METHODS, "benders", Method(toy.descend_for_ever, toy.ToyRegion, toy.QUESTIONS))
    outcomes = {name: operators.start(name, alone=name == "north") for name in PARTIES}
    until(lambda: any(row.score.cost for row in operators.rounds))
    operators.interrupts["north"].halt.set()
    own = results(outcomes)
    assert {result.summary.ended for result in own.values()} == {"interrupted"}
    (north,) = own["north"].accounts()
    assert (north.alone_search, north.alone_cost) == ("unfinished", None)
