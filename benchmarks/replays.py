"""Cycles and replays of two large sites, on rows from the simulator."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from time import process_time

import pandas as pd
import psutil

from benchmarks.measuring import CASES, ROOT, run
from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.journal.codec import STATE
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.loader import load_plant

FIRST, HOUR, ROWS = datetime(2026, 6, 1, 15, tzinfo=UTC), timedelta(hours=1), 48
UNHURRIED = ("--workers", 1, "--time-limit", 300)


def ube_replay(folder: Path) -> None:
    """48 hours of the Ube-like site's inputs, each planned a day ahead on the replay's budget."""
    plant = ROOT / "config" / "plants" / "ube.toml"
    data = _simulated(plant, folder, with_meters=False)
    _report("rolling", "replay", plant, data, "--horizon", "24h", "--no-foresight-worth")


def ube_cycles(_: Path) -> None:
    """The solver's part of live cycles of the Ube-like site, with the budgets of a 60 s interval."""
    plant = load_plant(ROOT / "config" / "plants" / "ube.toml")
    site, builder, first = SimulatedPlant(plant), HorizonBuilder(plant, 24 * HOUR), FIRST + 30 * HOUR
    for past in (first - hours * HOUR for hours in range(72, 0, -1)):
        builder.remember(past, 1.0, site.conditions.at(past))
    dispatcher, state, advice, seconds, gaps = Dispatcher(plant, 3000), State(), None, [], []
    for time in (first + n * HOUR / 6 for n in range(7)):
        snapshot, began = builder.prepare(Snapshot.of(time, 1 / 60, site.step(time, advice))), process_time()
        cycle, state = dispatcher.cycle(snapshot, state, time_limit=30)
        seconds.append(process_time() - began)
        assert cycle.solution, cycle.reason
        assert len(cycle.schedule) >= len(snapshot.outlook) - 1, "steps were merged"
        advice = cycle.solution.values
        gaps.append(cycle.solution.gap)
    print(f"  median {median(seconds):.1f} s of CPU, longest {max(seconds):.1f} s")
    print(f"  median gap {median(gaps):.3%}, widest {max(gaps):.3%}")
    print(f"  {psutil.Process().memory_info().rss / 1e6:.0f} MB, with the simulator")


def refinery_replay(folder: Path) -> None:
    """48 metered hours of refinery.toml, which has 30 spared pumps, without and with the report."""
    data = _simulated(plant := CASES / "refinery.toml", folder, with_meters=True)
    _report("summary alone", "replay", plant, data)
    _report("with --out", "replay", plant, data, "--out", folder / "out")


def repeatability(folder: Path) -> None:
    """13 cycles of refinery.toml as the service runs them, and their journal replayed in another process."""
    plant = load_plant(path := CASES / "refinery.toml")
    site, dispatcher, state, advice = SimulatedPlant(plant), Dispatcher(plant, 300), State(), None
    with closing(Journal(folder)) as journal:
        for time in (FIRST + n * HOUR for n in range(13)):
            snapshot = Snapshot.of(time, 1.0, site.step(time, advice, HOUR))
            cycle, state = dispatcher.cycle(snapshot, state)
            journal.commit(cycle, STATE.encode(state), snapshot)
            advice = cycle.solution and cycle.solution.values
    result = run("replay", path, folder, "--json").result
    print(f"  {result['differs_from_journal']} of {result['intervals']} cycles differ")
    if result["differs_from_journal"]:
        raise SystemExit(1)


def _simulated(path: Path, folder: Path, *, with_meters: bool) -> Path:
    plant, times = load_plant(path), pd.Index([FIRST + n * HOUR for n in range(ROWS)], name="time")
    site = SimulatedPlant(plant)
    rows = pd.DataFrame(
        [site.step(t, None, HOUR) if with_meters else site.conditions.at(t) for t in times], times
    )
    columns = {name: tag.column for name, tag in plant.tags.items() if tag.column}
    rows.drop(columns=list(plant.tariffs), errors="ignore").rename(columns=columns).to_csv(
        data := folder / "rows.csv"
    )
    return data


def _report(name: str, *arguments: object) -> None:
    done = run(*arguments, *UNHURRIED, "--json")
    print(f"  {name}: {done.cpu_seconds / ROWS:.2f} s a row; optimal cost {done.result['optimal_cost']:,.0f}")
