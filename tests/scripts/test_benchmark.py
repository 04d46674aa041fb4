from pqray._methods.benders.tuning import TUNING
from pqray._methods.registry import METHODS
from scripts.benchmarks import tables
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.devices import WITHOUT


def test_each_device_is_left_out_by_a_tuning_of_its_own():
    assert len(set(WITHOUT.values())) == len(WITHOUT)
    assert WITHOUT["nothing"] == TUNING


def test_the_table_of_devices_has_verified_costs_and_leaves_the_method_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "WITHOUT", {"mending": WITHOUT["mending"]})
    monkeypatch.setattr(tables, "_DEVICE_CASES", [("small-5", "scheduled", 100)])
    usual = METHODS["benders"]
    heading, (device, above) = tables.devices(Bench(tmp_path, 1, (), hasty=False))
    assert (heading, device) == (("Left out", "`small-5`, scheduled"), "mending")
    assert 0 <= float(above.removesuffix("%")) < 0.1
    assert METHODS["benders"] is usual
