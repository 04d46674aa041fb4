import pytest

from pqray._case.load import load_case, load_region
from pqray._case.writing.split import split_case
from pqray._errors import InputError
from tests.case import full_day
from tests.case.sample import write_case


def test_physical_flows_need_the_reactance_of_a_regions_ties(tmp_path):
    west = split_case(load_case(write_case(tmp_path / "case")), tmp_path / "parts") / "west"
    assert load_region(west, "physical").settings.flows == "physical"
    (west / "ties.csv").write_text("line,bus,neighbour,direction,limit_mw\nCD,C,east,out,50\n")
    assert load_region(west).ties.name == ("CD",)
    with pytest.raises(InputError, match=r"ties\.csv, row 1, column reactance: the column is missing"):
        load_region(west, "physical")
    (west / "case.toml").write_text('format = 2\n[network]\nflows = "physical"')
    with pytest.raises(InputError, match="the column is missing"):
        load_region(west)
    assert load_region(west, "scheduled").settings.flows == "scheduled"


def test_reactances_that_cancel_through_the_ties_matter_only_to_physical_flows(tmp_path):
    folder = write_case(tmp_path, ("lines.csv", "BD,B,D,0.1", "BD,C,D,-0.1"))
    assert load_case(folder).regions
    with pytest.raises(InputError, match=r"cancel around a loop through the ties.*'BD'"):
        load_case(folder, "physical")


@pytest.mark.parametrize(("shift", "lawful"), [(-169, True), (171, False), (-171, False)])
def test_a_shift_may_exceed_its_lines_limit_but_not_what_its_loop_can_carry(tmp_path, shift, lawful):
    edits = [("lines.csv", "60,,-6", f"60,,{shift}"), ("lines.csv", "BC,B,C,0.1,", "BC,B,C,0.1,10")]
    if lawful:
        assert load_case(full_day.write_case(tmp_path, *edits)).regions
    else:
        with pytest.raises(InputError, match="the shift of 'AC' drives more around a loop in region 'west'"):
            load_case(full_day.write_case(tmp_path, *edits))


def test_reactances_that_look_to_be_in_two_units_get_a_warning(tmp_path, caplog):
    folder = write_case(tmp_path / "case", ("lines.csv", "D,0.1", "D,52.9"))
    west = split_case(load_case(folder), tmp_path / "parts") / "west"
    assert not caplog.messages
    load_case(folder, "physical")
    load_region(west, "physical")
    assert ["'west' have a median reactance of 0.1, and its ties of 52.9" in said for said in caplog.messages] == [
        True
    ] * 2
