"""Replays of two large sites, on rows from the simulator."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.measuring import CASES, ROOT, run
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
