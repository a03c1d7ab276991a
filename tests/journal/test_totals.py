import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from plantdispatch.models.savings.results import Amounts, Savings
from plantdispatch.models.savings.totals import TallyTotals, Totals
from tests.journal.cycles import advised, at, withheld
from tests.support import plant_from

LONG_AGO, FAR_AHEAD = datetime(1990, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)


def plant_in(zone, more=""):
    return plant_from(
        f'name = "Site"\ncurrency = "USD"\ntimezone = "{zone}"\n'
        f'[buses.power]\nunit = "MW"\ndemand = 1\n[markets.grid]\nbus = "power"\nbuy_price = 1\n{more}'
    )


def fill(journal, zone, first_day, hours, minutes=30):
    """Each hour saves 20."""
    start = datetime(*first_day, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    times = (start + timedelta(minutes=minute) for minute in range(0, hours * 60, minutes))
    journal.commit_many(replace(advised(0, minutes=minutes), time=time) for time in times)


def hours_by(journal, grain, plant):
    found = journal.totals_by(grain, plant, LONG_AGO, FAR_AHEAD)
    assert all(period.totals.achieved_savings == pytest.approx(20 * period.totals.hours) for period in found)
    return [(period.label, period.totals.hours) for period in found]


def test_each_figure_counts_only_where_it_is_known(journal):
    gaining = Savings(100, 110, 130, 20, 10, 112, 4, {"co2": Amounts(8, 10, 16)})
    losing = Savings(100, 250, 130, -120, 150, None, 8, {"co2": Amounts(8, 24, 16)})
    unmetered = Savings(200, tallies={"co2": Amounts(4)})
    bad = replace(withheld(45), savings=gaining)
    for cycle in advised(0, gaining), advised(15, gaining), advised(30, unmetered), bad, advised(60, losing):
        journal.commit(cycle)
    assert journal.totals(at(0), at(120)) == Totals(
        intervals=4,
        withheld=1,
        hours=1.0,
        achieved_hours=0.75,
        remaining_hours=0.75,
        optimal_cost=(100 + 100 + 200 + 100) / 4,
        actual_cost=(110 + 110 + 250) / 4,
        baseline_cost=3 * 130 / 4,
        achieved_savings=-20,
        remaining_savings=(10 + 10 + 150) / 4,
        span_hours=2,
        achieved_coverage=0.375,
        remaining_coverage=0.375,
        uncertainty=4,
        metered_cost=56,
        actual_cost_where_metered=55,
        tallies={"co2": TallyTotals(optimal=7, actual=11, baseline=12, achieved=1, remaining=5)},
    )


def test_an_unknown_total_is_not_zero(journal):
    journal.commit(withheld(0))
    journal.commit(advised(15))
    assert journal.totals(at(0), at(15)) == Totals(0, 1, 0, 0, 0, None, None, None, None, None, 0.25)


def test_an_interval_run_twice_counts_once(journal):
    assert journal.commit(advised(0))
    assert not journal.commit(advised(0, Savings(1, 1, 999, 998, 0)))
    assert (journal.totals(at(0), at(15)).achieved_savings, journal.outbox.backlog()) == (5, 1)


@pytest.mark.parametrize(
    ("intervals", "minutes"),
    [([(0, 60), (15, 15), (30, 15), (45, 30)], 75), ([(15, 15), (0, 60)], 30)],
)
def test_overlapping_intervals_count_each_minute_once(journal, intervals, minutes):
    for start, length in intervals:
        journal.commit(advised(start, minutes=length))
    assert journal.totals(at(0), at(120)).achieved_savings == 20 * minutes / 60


def test_rollups_agree_with_plain_addition_over_any_span(journal):
    chance = random.Random(1)
    rates = {minute: chance.uniform(-50, 100) for minute in range(300) if chance.random() < 0.8}
    cycles = [advised(minute, Savings(achieved_savings_per_hour=rate), 1) for minute, rate in rates.items()]
    journal.commit_many(cycles[:-8])
    for cycle in cycles[-8:]:
        journal.commit(cycle)
    for start, end in [(0, 300), (61, 63), *(sorted(chance.sample(range(-9, 310), 2)) for _ in range(30))]:
        expected = sum(rate / 60 for minute, rate in rates.items() if start <= minute < end)
        assert (journal.totals(at(start), at(end)).achieved_savings or 0) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("zone", "first_day", "hours"),
    [
        ("Europe/Berlin", (2026, 3, 28), [24, 23, 24]),
        ("Europe/Berlin", (2026, 10, 24), [24, 25, 24]),
        ("America/Havana", (2026, 3, 7), [24, 23, 24]),  # that day has no midnight
        ("America/Havana", (2026, 10, 31), [24, 25, 24]),  # and that one has two
        ("Asia/Kathmandu", (2026, 3, 7), [24, 24, 24]),
    ],
)
def test_days_follow_the_plants_clocks(journal, zone, first_day, hours):
    fill(journal, zone, first_day, sum(hours))
    days = journal.totals_by("day", plant_in(zone), LONG_AGO, FAR_AHEAD)
    assert [(day.totals.hours, day.totals.achieved_coverage) for day in days] == [(h, 1) for h in hours]
    by_hour = hours_by(journal, "hour", plant_in(zone))
    assert list(dict(by_hour).values()) == [1] * sum(hours)


def test_the_night_shift_is_longer_when_the_clocks_go_back(journal):
    fill(journal, "Europe/Berlin", (2026, 10, 24), 36)
    assert hours_by(journal, "shift", plant_in("Europe/Berlin")) == [
        ("2026-10-23 night", 6),
        ("2026-10-24 early", 8),
        ("2026-10-24 late", 8),
        ("2026-10-24 night", 9),
        ("2026-10-25 early", 5),
    ]


def test_a_shift_may_begin_at_any_minute(journal):
    fill(journal, "UTC", (2026, 1, 1), 2, minutes=1)
    plant = plant_in("UTC", '[savings]\nshifts = { a = "00:00", b = "00:42" }')
    assert [hours for _, hours in hours_by(journal, "shift", plant)] == pytest.approx([0.7, 1.3])


def test_months_and_years_turn_at_the_plants_midnight(journal):
    fill(journal, "Asia/Tokyo", (2025, 12, 31), 30)
    plant = plant_in("Asia/Tokyo")
    assert hours_by(journal, "month", plant) == [("2025-12", 24), ("2026-01", 6)]
    assert hours_by(journal, "year", plant) == [("2025", 24), ("2026", 6)]
    december, january = journal.totals_by("month", plant, LONG_AGO, at(3 * 60))  # noon in Tokyo
    assert (december.totals.achieved_coverage, january.totals.achieved_coverage) == (1 / 31, 0.5)
