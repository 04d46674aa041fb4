import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqray._errors import InputError
from pqray._importing.matpower.matlab.interpreter import run_case_file


def bus(source):
    return run_case_file(source).tables["bus"].tolist()


@pytest.mark.parametrize(
    "table",
    [
        "[1 -2; 3 4]",
        "[1, -2,\n3, 4\n]",
        "[ % it's [rows]; here\n1 -2; % 9 9;\n% 9 9;\n3 4; # 9\n]",
        "[1 ... more; 9]\n -2\n3 4]",
        "[\n1 -2\n%{\n9 9\n%{\n%}\n9 9\n%}\n3 4]",
        "[1e0 -.2E+1; +3. 4]",
        "[3 - 2 -2; 1+2 8/sqrt(4)]",
        "[2^-1*2 -2^2/2; (1 + 2) 2^3^1/2]",
        "[[1; 3] [-2; 4]]",
        "[1 -2; 3:4]",
        "[2 -4; 6 8] ./ 2",
    ],
)
def test_ways_to_write_one_table(table):
    assert bus(f"mpc.bus = {table};") == [[1, -2], [3, 4]]


def test_infinities():
    assert bus("mpc.bus = [Inf -Inf inf]") == [[np.inf, -np.inf, np.inf]]


@pytest.mark.parametrize(
    ("after", "row"),
    [
        ("mpc.bus(:, 3:end) = mpc.bus(:, [3, 4]) / 1e3;", [1, 2, 3, 4]),
        ("define_constants; mpc.bus(1, PD) = 7", [1, 2, 7, 4000]),
        ("[~, b, c, ...\n d] = idx_bus; k = c * 2; mpc.bus(end, [b d]) = k;", [1, 6, 3000, 6]),
        ("on = 0;\nif on\n mystery(1);\n if 1, x = 1; end\n mpc.bus = 0;\nend", [1, 2, 3000, 4000]),
        ("if 1\n mpc.bus = 5;\nelse\n mpc.bus = 6;\nend", [5]),
        ("if 0\n mpc.bus = 5;\nelse\n mpc.bus = 6;\nend", [6]),
        ("mpc.bus_name = {'50% ]'; 'it''s'}; mpc.bus = 5;", [5]),
        ("return\nmpc.bus = 5;", [1, 2, 3000, 4000]),
    ],
)
def test_statements_after_a_table_are_applied(after, row):
    assert bus(f"function mpc = x\nmpc.bus = [1 2 3000 4000];\n{after}") == [row]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "for k = 1:2, mpc.bus(k, 1) = 0; end",
        "eval('mpc.bus = 0');",
        "mpc.bus(1, :) = [];",
        "mpc.bus(3, 1) = 1;",
        "mpc.bus(3) = 1;",
        "mpc.bus = mpc.bus';",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.bus(:, 1) /= 1000;",
        "mpc.bus(mpc.bus(:, 1) == 1, 2) = 0;",
        "if mpc.bus(1, 1) > 0, mpc.bus = 0; end",
        "mpc.gen = [1 2; 3];",
        "mpc.gen = [1 2.3.4];",
        "mpc.gen = [1 2",
        "mpc.gen = 1]",
        "x = 1:1e9;",
        "x = " + "(" * 99 + "1" + ")" * 99,
        "x = " + "-" * 9999 + "1",
        "x = 1:9999; y = x(1 + 0 * x, x);",
        "x = 1:9999;" + " x = [x x];" * 40,
    ],
    ids=lambda statement: statement[:30],
)
def test_any_other_statement_is_refused_by_its_line(statement):
    with pytest.raises(InputError, match=r"^line 5: "):
        run_case_file(f"function mpc = x\nmpc.bus = [1 ...\n2; 3 4];\n% remark\n{statement}\n")


@pytest.mark.parametrize(
    "source", ["function s = x()\ns.bus = [1 2];\nend", "function [baseMVA, bus, gen] = x\nbus = [1 2];\nreturn;"]
)
def test_other_headers(source):
    assert bus(source) == [[1, 2]]


def test_too_many_rows_are_refused_unread():
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        run_case_file("mpc.bus = [" + "1;" * 1_000_001)


WORDS = ["mpc.bus", "x", "=", "=", "1", "0", ".", "end", "if ", "else", "sqrt", "...", " ", "\n", *"()[]{}:;,+-*/^'%"]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.lists(st.sampled_from(WORDS), max_size=10))
def test_any_text_gives_tables_or_a_message(words):
    try:
        outcome = str(run_case_file("mpc.bus = [1 2; 3 4]; x = " + "".join(words)).tables["bus"].ndim)
    except InputError as error:
        outcome = str(error)[:4]
    assert outcome in ("2", "line")
