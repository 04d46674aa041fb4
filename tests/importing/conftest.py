from itertools import count
from types import SimpleNamespace

import pytest

import pqray
from pqray._case.grid import join
from pqray._case.load import load_case


@pytest.fixture
def imported(tmp_path):
    """Imports a source, and gives the case as it reads back, with look-ups by name and the saved notes."""
    numbers = count()

    def run(source, **options):
        out = tmp_path / f"case-{next(numbers)}"
        pqray.import_case(source, out, **options)
        case = load_case(out)
        grid = join(case.regions)

        def by_name(table):
            columns = {key: values for key, values in vars(table).items() if key != "name"}
            rows = enumerate(table.name)
            return {name: SimpleNamespace(**{key: columns[key][row] for key in columns}) for row, name in rows}

        def solve():
            result = pqray.run(out, method="central", runtime="inline", gap=0, out=tmp_path / f"out-{next(numbers)}")
            assert pqray.verify(out, result).ok
            return result

        return SimpleNamespace(
            folder=out,
            case=case,
            demand=dict(zip(grid.buses, grid.demand_mw, strict=True)),
            **{
                table: by_name(getattr(grid, table))
                for table in ("lines", "units", "renewables", "storage", "reserves")
            },
            notes=(out / "import-notes.txt").read_text(encoding="utf-8"),
            solve=solve,
        )

    return run
