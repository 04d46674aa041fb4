import re

import pytest

from pqray._case.load import load_case, load_region
from pqray._cli import main
from pqray._options import Options
from pqray._protocol.roster import Roster
from pqray._runtime.serve.inputs import input_digests


@pytest.mark.parametrize("name", ["small-1", "small-5", "rts-gmlc"])
def test_each_folder_has_all_of_its_region_and_nothing_of_another(tmp_path, name):
    assert main(["split", name, "--out", str(tmp_path)]) == 0
    regions = load_case(name).regions
    assert sorted(path.name for path in tmp_path.iterdir()) == [region.name for region in regions]

    def names(region):
        return {*region.buses, *region.units.name, *region.renewables.name, *region.lines.name, *region.ties.name}

    def data(region):
        return input_digests(Options(), Roster({"coordinator": b"", "any": b""}), region)["data"]

    for region in regions:
        assert data(load_region(tmp_path / region.name)) == data(region)
        cells = {cell for path in (tmp_path / region.name).iterdir() for cell in re.split("[,\n]", path.read_text())}
        foreign = set().union(*map(names, regions)) - names(region)
        assert not {cell for cell in cells & foreign if not cell.isdecimal()}
