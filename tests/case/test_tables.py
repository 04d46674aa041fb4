import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pqray._case.load import load_case, read_case
from pqray._case.tables import CaseTables
from pqray._errors import InputError
from tests.case.sample import FILES, assert_same, write_case

FORMS = {
    "pandas": lambda frame: frame,
    "indexed": lambda frame: frame.set_index(frame.columns[0]),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": pa.table,
    "lists": lambda frame: frame.to_dict("list"),
    "arrays": lambda frame: {name: column.to_numpy() for name, column in frame.items()},
    "rows": lambda frame: frame.to_dict("records"),
}


@pytest.fixture
def case(tmp_path):
    return read_case(write_case(tmp_path / "sample"))


@pytest.mark.parametrize("form", FORMS)
def test_a_case_is_built_from_any_kind_of_table(tmp_path, form):
    frames = {name[:-4]: pd.read_csv(io.StringIO(text)) for name, text in FILES.items() if name.endswith(".csv")}
    built = CaseTables(
        settings={"reserve": {"sharing": 0.05}}, **{name: FORMS[form](each) for name, each in frames.items()}
    )
    assert_same(load_case(built).regions, load_case(write_case(tmp_path)).regions)


def test_tables_keep_their_order_blanks_and_remarks(tmp_path):
    lines = "Limit MW;line;from_bus;to_bus;reactance;# note\n1.000,5;9;C;D;0,1;-new\n;007;A;B;0,2;\n"
    case = read_case(write_case(tmp_path / "case", files=FILES | {"lines.csv": lines}))
    for each in (case, read_case(case.write(tmp_path / "copy")), read_case(case.write(tmp_path / "copy.xlsx"))):
        assert each.table("lines").select([0, 1, 5]).to_pydict() == {
            "limit_mw": [1000.5, None],
            "line": ["9", "007"],
            "# note": ["-new", None],
        }


def test_a_change_makes_a_new_case(case):
    demand = case.table("demand").to_pandas().set_index("period")
    changed = case.replace(demand=demand * 2, renewables=None, availability=None, settings={"minutes": np.int64(30)})
    assert changed.table("demand")["C"].to_pylist() == [120, 160, 160, 120]
    assert changed.table_names == ("buses", "lines", "demand", "units", "costs")
    assert changed.settings == case.settings | {"minutes": 30}
    assert (case.table("demand")["C"][0].as_py(), case.settings["minutes"]) == (60, 60)


def test_a_folder_gets_the_oldest_format_that_holds_the_case(case, tmp_path):
    ordered = case.replace(status={"period": [1, 2, 3, 4], "base": ["on", None, None, None]})
    for number, each in ((1, case), (2, ordered)):
        assert (each.write(tmp_path / str(number)) / "case.toml").read_text().startswith(f"format = {number}\n")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (
            {"renewables": [{"unit": "wind", "bus": "Z"}]},
            "table renewables, row 0, column bus: 'Z' is not in table buses",
        ),
        ({"demand": {"period": [1, 2, 3, 4], "C": [1, 1, np.nan, 1]}}, "table demand, row 2, column C: the number is"),
        ({"demand": {"period": [1, 2, 3, 4], "C": [1, 1, [1], 1]}}, "a list is neither a name nor a number"),
        ({"demand": pd.DataFrame({"C": [1, 2]})}, "table demand, column period: the column is missing"),
        ({"demand": {"period": [1, 2], "C": [1]}}, "column 'period' has 2 values, but column 'C' has 1"),
        ({"demand": {"period": [1], "C": {0: 5}}}, "column 'C' must be a list of values, not a dict"),
        ({"demand": "demand.csv"}, "it must be a data frame"),
        ({"costs": None}, "table costs: this table is missing"),
        ({"unit": []}, "a case has no table 'unit'; did you mean 'units'?"),
        ({"settings": {"reserve.up": 2}}, "sample: setting reserve.up: it must be a fraction"),
        ({"settings": {"sharing": 0}}, "it belongs under [reserve]"),
        ({"settings": {"reserve": 0}}, "this must be a section"),
    ],
)
def test_faults_are_those_of_the_one_reader(case, change, said):
    with pytest.raises(InputError) as raised:
        case.replace(**change)
    assert said in str(raised.value)


def test_a_warning_is_given_once(case, caplog):
    lines = case.table("lines").to_pandas().set_index("line")
    lines.loc["CD", "limit_mw"] = 0
    load_case(case.replace(lines=lines).replace(name="again"))
    assert caplog.messages == [
        "table lines, row 3, column limit_mw: line 'CD' can carry nothing; blank means unlimited"
    ]


def test_pandas_is_not_needed(tmp_path):
    (tmp_path / "pandas.py").write_text("raise ImportError")
    program = "from pqray._case.load import read_case; read_case('example').replace().write('copy.xlsx')"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=tmp_path)
