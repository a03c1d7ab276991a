"""Start-up, ten times the rows, and ten times the units."""

import time
from pathlib import Path
from statistics import median

from benchmarks.conditions import district_conditions
from benchmarks.large_site import large_site
from benchmarks.measuring import CASES, run
from plantdispatch.models.api import Optimiser, build_plant
from tests.oracles.scip import worst_miss

INTERVAL_SECONDS = 60


def start_up(_: Path) -> None:
    """The median of five runs."""
    for name, arguments in (("--help", ["--help"]), ("solve", ["solve", CASES / "district.toml"])):
        print(f"  {name}: {median(run(*arguments).seconds for _ in range(5)):.2f} s")


def rows(folder: Path) -> None:
    """One-minute rows of district.toml, replayed with the report."""
    for count in (8760, 87_600):
        district_conditions(count, "1min").to_csv(data := folder / "rows.csv")
        done = run("replay", CASES / "district.toml", data, "--out", folder, "--json")
        assert done.result["intervals"] == count
        print(f"  {count:,} rows: {done.seconds:.1f} s, {done.megabytes:.0f} MB in the largest process")


def units(_: Path) -> None:
    """One steady state of unlike copies of three-works.toml, given half of a 60 s interval."""
    for copies in (1, 10):
        site, began = large_site(copies), time.perf_counter()
        plant = build_plant(site)
        best = Optimiser(plant, INTERVAL_SECONDS / 2).solve()
        seconds = time.perf_counter() - began
        miss = worst_miss(site, {name: spec.default for name, spec in plant.inputs.items()}, best.values)
        print(f"  {len(plant.units)} units: {seconds:.1f} s, gap {best.gap:.3%}, equations met to {miss:.0e}")
        if miss > 1e-6:
            raise SystemExit("  the answer does not meet the plant's equations")
