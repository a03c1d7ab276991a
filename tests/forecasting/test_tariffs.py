"""Prices by the calendar. The rates are synthetic; the holidays are the real ones."""

from datetime import timedelta
from itertools import pairwise

import pytest

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from tests.forecasting.sites import ahead, moment, site, snapshot

TIME_OF_USE = """
[calendar]
country = "JP"
holidays = ["12-31", 2025-08-15]
workdays = [2025-08-23]
seasons = { summer = "07-01 to 09-30", winter = "12-01 to 02-28" }
[tariffs.price]
price = 10
rates = [
  { price = 99, first_day = 2030-04-01 },
  { price = 30, season = "summer", days = "workday", hours = "13:00-16:00" },
  { price = 20, days = "workday", hours = "08:10-22:00" },
  { price = -5, days = "holiday", hours = ["11:00-12:00", "14:00-15:00"] },
  { price = 4, season = "winter", hours = "23:00-06:00" },
]
"""


@pytest.mark.parametrize(
    ("when", "price"),
    [
        ("2025-08-04 13:00", 30),
        ("2025-08-04 16:00", 20),
        ("2025-08-04 08:09", 10),
        ("2025-09-30 15:59", 30),
        ("2025-10-01 14:00", 20),
        ("2025-08-09 14:00", 10),  # a Saturday
        ("2025-08-11 14:00", -5),  # Mountain Day
        ("2025-08-15 14:00", -5),
        ("2025-08-23 14:00", 30),
        ("2026-12-31 11:30", -5),
        ("2026-01-15 23:00", 4),
        ("2026-01-16 05:59", 4),
        ("2028-02-29 03:00", 4),
        ("2028-03-01 03:00", 10),
        ("2030-04-01 00:00", 99),
    ],
)
def test_the_first_rate_that_applies_in_the_plants_zone(tmp_path, when, price):
    plant = site(tmp_path, TIME_OF_USE, "Asia/Tokyo")
    assert Tariffs(plant).at(moment(plant, when)).values == {"price": price}


def test_an_interval_that_spans_two_rates_takes_their_mean(tmp_path):
    plant = site(tmp_path, TIME_OF_USE, "Asia/Tokyo")
    assert Tariffs(plant).at(moment(plant, "2025-08-04 08:00"), 0.5).values["price"] == pytest.approx(50 / 3)


def test_a_subdivision_has_its_own_holidays(tmp_path):
    tariff = '[tariffs.price]\nprice = 1\nrates = [{ price = 2, days = "workday" }]'
    plants = [
        site(tmp_path, f'[calendar]\ncountry = "DE"\nsubdivision = "{n}"\n{tariff}') for n in ("BY", "HH")
    ]
    assert [Tariffs(p).at(moment(p, "2025-01-06 12:00")).values["price"] for p in plants] == [
        1,
        2,
    ]  # Epiphany


@pytest.mark.parametrize(("day", "hours", "dear"), [("2025-03-30", 23, 3), ("2025-10-26", 25, 4)])
def test_rates_follow_the_clock_when_it_changes(tmp_path, day, hours, dear):
    plant = site(tmp_path, '[tariffs.price]\nprice = 0\nrates = [{ price = 1, hours = "02:30-06:00" }]')
    mean = Tariffs(plant).at(moment(plant, day), hours).values["price"]
    assert mean * hours == pytest.approx(dear)


def test_steps_are_fine_first_then_coarse_and_break_at_every_tariff_edge(tmp_path):
    plant = site(tmp_path, TIME_OF_USE, "Asia/Tokyo")
    prepared = HorizonBuilder(plant, timedelta(hours=24)).prepare(snapshot(plant, "2025-08-04 20:07", 1 / 60))
    prices, steps = ahead(plant, prepared, "price"), [prepared, *prepared.outlook]
    assert list(prices)[:4] == ["04 20:08", "04 20:15", "04 20:30", "04 20:45"]
    assert [prices[f"05 {clock}"] for clock in ("08:00", "08:10", "09:00", "13:00")] == [10, 20, 20, 30]
    assert all(a.time + timedelta(hours=a.hours) == b.time for a, b in pairwise(steps))
    assert (sum(step.hours for step in steps), len(steps)) == (pytest.approx(24), 34)


def test_no_step_is_shorter_than_a_long_interval(tmp_path):
    plant = site(tmp_path, TIME_OF_USE, "Asia/Tokyo")
    prepared = HorizonBuilder(plant, timedelta(hours=24)).prepare(snapshot(plant, "2025-08-04 00:00"))
    assert [period.hours for period in prepared.outlook] == [1] * 23


def test_the_inputs_own_reading_comes_first_good_or_bad(tmp_path):
    plant = site(tmp_path, TIME_OF_USE)
    horizon_builder, time = HorizonBuilder(plant), moment(plant, "2025-08-04")
    assert horizon_builder.prepare(Snapshot.of(time, 1, {"price": 7})).used == {"price": 7}
    assert horizon_builder.prepare(Snapshot.of(time, 1, {}, {"price": "bad quality"})).used == {}
    assert horizon_builder.prepare(Snapshot.of(time, 1, {})) == Snapshot(
        time, 1, {"price": Reading(10, "tariff")}
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[tariffs.prise]\nprice = 1", "tariffs: 'prise' is not an input; did you mean 'price'"),
        ("[tariffs.price]", "tariffs.price: give a file, or the price"),
        ('[tariffs.price]\nprice = 1\nfile = "a.csv"', "not both"),
        ('[tariffs.price]\nprice = 1\ncolumn = "a"', "column describes a file"),
        ("[tariffs.price]\nprice = 1e7", "tariffs.price.price: 1e\\+07 is above the believable maximum"),
        ('[tariffs.price]\nprice = 1\nrates = [{ price = 1, season = "hot" }]', r"rates\[1\].season: 'hot'"),
        ('[tariffs.price]\nprice = 1\nrates = [{ price = 1, hours = "8-22" }]', "not a span of the day"),
        ('[tariffs.price]\nprice = 1\nrates = [{ price = 1, days = "weekday" }]', "'workday'"),
        ('[calendar]\ncountry = "Nippon"', "not a known ISO 3166 code"),
        ('[calendar]\ncountry = "DE"\nsubdivision = "XX"', "'XX' is not one of DE"),
        ('[calendar]\nseasons.wet = "02-30 to 03-01"', "'02-30' is not a month and day"),
        ('[calendar]\nholidays = ["1 May"]', "is not a date"),
        ('demand_charge = 1\ndemand_window = "25min"', "must divide an hour"),
        ("contract_power = 5", "add demand_charge"),
    ],
)
def test_a_mistake_is_named(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        site(tmp_path, tables)
