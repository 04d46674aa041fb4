"""Two half-hours in which a full tie takes 30 MW from power at $10/MWh to power at $50/MWh."""

import pytest

from tests.case import sample

FILES = {
    "case.toml": 'format = 2\nminutes = 30\n[network]\nflows = "scheduled"\n[reserve]\nup = 0\ndown = 0\nsharing = 0\n',
    "buses.csv": "bus,region\nA,cheap\nB,dear\n",
    "lines.csv": "line,from_bus,to_bus,reactance,limit_mw,min_mw\nAB,A,B,0.1,30,\n",
    "units.csv": "unit,bus,min_mw,max_mw,startup_cost,initial_h\ncoal,A,0,200,7,-5\noil,B,0,100,0,-5\n",
    "costs.csv": "unit,mw,cost\ncoal,0,0\ncoal,200,2000\noil,0,0\noil,100,5000\n",
    "demand.csv": "period,A,B\n1,50,60\n2,50,60\n",
}
KEYS = ("production", "startup", "cost", "payments", "net", "alone_cost", "saving")
ACCOUNTS = {"cheap": (800, 7, 807, -900, -93, 507, 600), "dear": (1500, 0, 1500, 900, 2400, 3000, 600)}


def write_case(folder, *edits):
    return sample.write_case(folder, *edits, files=FILES)


def assert_accounts(result, rel=1e-6):
    accounts = result.accounts()
    assert [each.region for each in accounts] == list(ACCOUNTS)
    for account in accounts:
        found = [getattr(account, key) for key in KEYS]
        assert found == pytest.approx(ACCOUNTS[account.region], abs=900 * rel)
    assert sum(each.cost for each in accounts) == pytest.approx(result.cost)
    assert sum(each.payments for each in accounts) == pytest.approx(0, abs=1e-3)
    ties = result.table("ties").to_pydict()
    assert ties["price"][:2] == ties["price"][2:] == pytest.approx([30, 30], rel=rel)
    assert {*zip(ties["from_region"], ties["to_region"], strict=True)} == {("cheap", "dear")}
