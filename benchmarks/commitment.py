"""Schedules of public test systems beside plain HiGHS, and of a plant with non-convex curves."""

import os
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from benchmarks import textbook_milp
from benchmarks.commitment_systems import System, kazarlis, pglib, variant, write_case
from benchmarks.measuring import CASES, run

PEER_GAP, PROVEN, NEAR_BEST = 1e-3, 2e-3, 1e-3
SECONDS = 1800
SEEDS = (7001,)


def kazarlis_systems(folder: Path) -> None:
    """A day of Kazarlis's system with 10, 40 and 100 units, and seeded variants, beside plain HiGHS."""
    for copies in (1, 4, 10):
        _compare_with_variants(f"{10 * copies} units", kazarlis(copies), folder)


def rts_gmlc(folder: Path) -> None:
    """A day of RTS-GMLC and seeded variants, beside plain HiGHS. PGLIB_UC_FILE names its pglib-uc file."""
    if not (path := os.environ.get("PGLIB_UC_FILE")):
        print("  skipped: set PGLIB_UC_FILE to rts_gmlc/2020-01-27.json of pglib-uc")
        return
    _compare_with_variants("73 units", pglib(Path(path)), folder)


def _compare_with_variants(name: str, system: System, folder: Path) -> None:
    compare(name, system, folder)
    for seed in SEEDS:
        compare(f"{name}, seed {seed}", variant(system, seed), folder)


def compare(name: str, system: System, folder: Path) -> None:
    """Fails if our plan is too dear, unproven, or at odds with the peer's cost or bound."""
    peer = textbook_milp.solve(system, PEER_GAP, SECONDS)
    done = run("plan", *write_case(system, folder), "--time-limit", SECONDS, "--json")
    cost, gap = done.result["cost"], done.result["gap"]
    print(
        f"  {name}: HiGHS {peer.cost:,.0f} in {peer.seconds:.1f} s;"
        f" ours {cost:,.0f}, gap {gap:.3%}, in {done.cpu_seconds:.1f} s",
        flush=True,
    )
    if cost < peer.bound * (1 - 1e-7) or cost * (1 - gap) > peer.cost * (1 + 1e-7):
        raise SystemExit("  a cost lies below the other solver's bound")
    if gap > PROVEN or cost > peer.cost * (1 + NEAR_BEST):
        raise SystemExit("  the plan misses its target")


def three_works_day(folder: Path) -> None:
    """Seeded days of three-works.toml with synthetic start costs and minimum times."""
    document = tomllib.loads((CASES / "three-works.toml").read_text())
    for name, unit in document["units"].items():
        timing = (400_000, "6h", "4h") if name.startswith("boiler") else (60_000, "2h", "2h")
        unit |= (
            dict(zip(("start_cost", "min_up", "min_down"), timing, strict=True))
            if unit.get("switchable")
            else {}
        )
    (plant := folder / "three-works.toml").write_text(tomlkit.dumps(document))
    times = pd.date_range("2025-01-01", periods=24, freq="1h", name="time")
    for seed in SEEDS:
        noise, shape = np.random.default_rng(seed), 0.85 + 0.13 * np.sin((np.arange(24) - 8) * np.pi / 12)
        rows = {n: spec["default"] * noise.normal(shape, 0.03) for n, spec in document["inputs"].items()}
        rows["power_price"] = np.where((times.hour >= 8) & (times.hour < 22), 19000, 10000)
        pd.DataFrame(rows, times).to_csv(data := folder / "day.csv")
        done = run("plan", plant, data, "--time-limit", SECONDS, "--json")
        cost, gap = done.result["cost"], done.result["gap"]
        print(f"  seed {seed}: {cost:,.0f}, gap {gap:.3%}, in {done.cpu_seconds:.1f} s")
