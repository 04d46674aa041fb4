"""Reruns section V of "Quantum-Resilient Distributed Optimization for Multi-Region Unit Commitment".

    python scripts/studies.py                           the paper's systems, with short limits
    python scripts/studies.py --preset paper            with its own limits and five trials
    python scripts/studies.py my-case --time-limit 120  a case of your own

Stop it at any time: the same command goes on with the runs that are missing.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # So that its package is found, from any folder.

import pqray
from pqray._case.names import printable
from pqray._options import Options
from scripts.paper_studies import page, records, runs
from scripts.paper_studies.plan import PRESETS, STUDIES, Design, jobs_by_study, most_seconds
from scripts.paper_studies.tables import TABLES, setup


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help="case folders or built-in names (default: the preset's)")
    add("--preset", choices=PRESETS, default="short", help="quick only shows that it all works (default: short)")
    add("--only", choices=STUDIES, action="append", help="this study, which may be repeated (default: all)")
    add("--trials", type=int, metavar="N")
    add("--time-limit", type=float, metavar="SECONDS", help="of each run")
    add("--gap", type=float, metavar="FRACTION")
    add("--solver", choices=("highs", "gurobi"))
    add("--runtime", choices=("ray", "inline"))
    add("--workers", type=int, metavar="N", help="runs that go at once")
    add("--sharing-case", metavar="CASE", help="for the study of sharing (default: the first CASE, or the preset's)")
    add("--out", type=Path, default=Path("results/studies"), metavar="DIR", help="default: %(default)s")
    add("--page", type=Path, metavar="FILE.md", help="refresh the tables and figures of this page: docs/paper.md")
    add("--estimate", action="store_true", help="only say how long it would take")
    return parser


def design_of(arguments: argparse.Namespace) -> Design:
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Design)}
    given["cases"] = tuple(dict.fromkeys(arguments.cases)) or None
    given["sharing_case"] = arguments.sharing_case or next(iter(arguments.cases), None)
    given["timed_runtime"] = arguments.runtime
    design = replace(PRESETS[arguments.preset], **{name: value for name, value in given.items() if value is not None})
    Options(gap=design.gap, time_limit=design.time_limit)
    if min(design.trials, design.workers) < 1:
        raise pqray.InputError("--trials and --workers must be at least 1")
    return design


def study(arguments: argparse.Namespace) -> int:
    from scripts.paper_studies.figures import draw  # Not at the top, where every worker would load Matplotlib.

    home, chosen = arguments.out, [name for name in STUDIES if name in (arguments.only or STUDIES)]
    studies = jobs_by_study(design_of(arguments))
    if arguments.page:
        page.check(arguments.page, ["setup", *chosen])
    jobs = dict.fromkeys(job for name in chosen for job in studies[name])
    missing = [job for job in jobs if not runs.folder_of(job, home).exists()]
    print(f"{len(missing)} of {len(jobs)} runs to make, in at most {most_seconds(missing) / 60:.1f} minutes.")
    if arguments.estimate:
        return 0
    if failures := runs.make(missing, home):
        print(f"{failures} of the runs failed, and are left out below.", file=sys.stderr)

    records.collect(studies, home)
    measured = records.read(home)
    figures = {name: home / f"{name}.png" for name in chosen if measured.of(name)}
    tables = {"setup": setup(measured)} | {name: TABLES[name](measured) for name in figures}
    for name, path in figures.items():
        draw(name, measured, path)
    text = "\n\n".join(f"## {name.capitalize()}\n\n{table}" for name, table in tables.items())
    (home / "tables.md").write_text(f"{text}\n", encoding="utf-8")
    print(f"\n{text}\n\nThe measurements, tables and figures are in {printable(str(home))}.")
    if arguments.page and not failures:
        page.refresh(arguments.page, tables, figures)
    return int(failures > 0)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return study(parser().parse_args(argv))
    except (pqray.InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
