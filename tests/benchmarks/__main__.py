"""Runs benchmarks, and writes their tables into the manual: ``python -m benchmarks [NAME ...]``.

A printed table replaces the one with the same header on one of the `PAGES`. One that has no such
place is an error, unless the benchmark is known to print more than the manual shows.
"""

import re
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).parents[1]
TABLE = re.compile(r"^(\|.*\|)\n\|---.*\n(?:\|.*\n)*", re.MULTILINE)
PAGES = "calibration.md", "performance.md", "experiments.md"
BENCHMARKS = (
    "suite_totals",
    "sensitivity",
    "calibration",
    "error_bars held-out",
    "goals",
    "meshes",
    "mesh_checks",
    "cookies",
    "fields",
    "calls",
    "resilience",
    "paper",
    "solver",
    "peers",
    "scaling",
    "surrogate",
    "workers",
    "startup",
)
PRINT_MORE = "calibration", "sensitivity"


def with_tables(page, printed):
    """The text of a `page` with the `printed` tables, and the headers of those that it lacks."""
    tables = {match[1]: match[0] for match in TABLE.finditer(printed)}
    missing = tables.keys() - {match[1] for match in TABLE.finditer(page)}
    return TABLE.sub(lambda match: tables.get(match[1], match[0]), page), sorted(missing)


def publish(name, printed):
    unplaced = {match[1] for match in TABLE.finditer(printed)}
    for path in (TESTS.parent / "docs" / page for page in PAGES):
        text, missing = with_tables(path.read_text("utf-8"), printed)
        path.write_text(text, "utf-8")
        unplaced &= set(missing)
    if len(unplaced) > (name in PRINT_MORE) or not TABLE.search(printed):
        sys.exit(f"the manual has no place for what {name} printed:\n{printed}")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {name.split()[0] for name in BENCHMARKS}:
        sys.exit(f"no benchmark {min(unknown)}; there are: {', '.join(BENCHMARKS)}")
    for name in BENCHMARKS:
        if name.split()[0] in sys.argv or len(sys.argv) == 1:
            print(name, flush=True)
            command = [sys.executable, "-X", "utf8", "-m", *f"benchmarks.{name}".split()]
            publish(name, subprocess.check_output(command, cwd=TESTS, encoding="utf-8"))
