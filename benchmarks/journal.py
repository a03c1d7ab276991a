"""The journal's size, and how long a year takes to open. Every cycle is synthetic.

python -m benchmarks.journal --signals 50
python -m benchmarks.journal --signals 1000 --minute-days 3   # hourly before those days, to fill sooner
"""

import argparse
import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import sync_playwright

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.plant.results import BindingLimit, Period, Solution
from plantdispatch.models.savings.results import Amounts, Savings
from tests.support import plant_from
from tests.web.harness import Dashboard

END = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
DAY, HOUR, MINUTE = timedelta(days=1), timedelta(hours=1), timedelta(minutes=1)
START = END - 365 * DAY
SITE = 'timezone = "Europe/Berlin"\nbuses.power = {}'
PLANT = plant_from(SITE)
_DAYS_DRAWN = "(Date.now() - Date.parse(document.querySelector('.chart')?.data?.[0].x[0])) / 864e5"


def cycles(signals: int, start: datetime, end: datetime, step: timedelta) -> Iterator[tuple[Cycle, Snapshot]]:
    """Every signal is measured in single precision. Half are recommended at a limit, and half anywhere."""
    chance = np.random.default_rng(1)
    names = [f"unit{n // 4}.flow{n % 4}" for n in range(signals)]
    for count in range((end - start) // step):
        moment, numbers = start + count * step, chance.uniform(1, 100, (2, signals))
        numbers[0, ::2] = 10
        values = dict(zip(names, numbers[0].tolist(), strict=True))
        measured = dict(zip(names, numbers[1].astype(np.float32).tolist(), strict=True))
        rates = chance.uniform(100, 1000, 13).tolist()
        limits = [BindingLimit(f"{name} max", worth) for name, worth in zip(names, rates[:3], strict=False)]
        savings = Savings(*rates[:7], {"co2": Amounts(*rates[7:10]), "primary_energy": Amounts(*rates[10:])})
        outlook = [
            Period(moment + step + hour * HOUR, 1, dict(zip("abcd", forecasts, strict=True)))
            for hour, forecasts in enumerate(chance.uniform(10, 99, (24, 4)).round(3).tolist())
        ]
        solution = Solution("optimal", rates[0], 0.0, values, limits=limits)
        cycle = Cycle(
            moment, step / HOUR, PLANT.version, solution, readings=from_meters(measured), savings=savings
        )
        yield cycle, Snapshot.of(moment, step / HOUR, measured, outlook=outlook)


def report(what: str, work: Callable[[], object]) -> None:
    """Processor time, which other work on the machine disturbs least."""
    seconds = []
    for _ in range(5):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    print(f"{what:28}{statistics.median(seconds) * 1000:8.0f} ms")


def report_screens(folder: Path) -> None:
    """Wall time in Chromium, from pressing "1 year" until the chart shows it."""
    with Dashboard(folder, SITE) as dashboard, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        signals = "&".join(f"signal=unit{number}.flow1" for number in range(4))
        for screen in ("savings", f"trends?{signals}"):
            page.goto(f"{dashboard.url}#{screen}")
            page.wait_for_function(f"() => {_DAYS_DRAWN} < 10")
            began = time.perf_counter()
            page.get_by_role("button", name="1 year").click()
            page.wait_for_function(f"() => {_DAYS_DRAWN} > 300")
            print(f"a year of {screen.partition('?')[0]:18}{(time.perf_counter() - began) * 1000:8.0f} ms")


def size(journal: Journal) -> int:
    with journal.database.reading() as database:
        return int(
            database.execute(
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            ).fetchone()[0]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signals", type=int, default=50)
    parser.add_argument("--minute-days", type=int, default=365)
    options = parser.parse_args()
    change = END - options.minute_days * DAY
    with TemporaryDirectory() as folder, closing(Journal(Path(folder))) as journal:
        journal.commit_many(cycles(options.signals, START, change, HOUR))
        before = size(journal)
        count = journal.commit_many(cycles(options.signals, change, END, MINUTE))
        each = (size(journal) - before) / count
        print(f"{count:,} one-minute cycles: {each:,.0f} bytes each, {each * 525_600 / 1e9:.2f} GB a year")
        report("totals of the year", partial(journal.totals, START, END))
        for grain in ("month", "day", "shift"):
            report(f"totals by {grain}", partial(journal.totals_by, grain, PLANT, START, END))
        for days in (365, 100, 2):
            report(f"trend of {days} days", partial(journal.trend, "unit9.flow1", END - days * DAY, END))
        report_screens(Path(folder))
        more = iter(list(cycles(options.signals, END, END + HOUR, MINUTE)))
        report("one commit", lambda: journal.commit((pair := next(more))[0], "{}", pair[1]))


if __name__ == "__main__":
    main()
