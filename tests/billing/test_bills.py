"""Tariffs against a plain sum, against brute force and against NREL's System Advisor Model."""

import csv
import json
import random
from datetime import UTC, date, datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.daemon.replay.running.cycles import ReplayedCycle
from plantdispatch.daemon.statement.replayed_books import ReplayedBooks
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.loader import load_plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Step
from plantdispatch.models.savings.results import Savings, Trade
from plantdispatch.models.spec.calendar import Calendar
from plantdispatch.models.statement.bills import bills_of
from tests.billing.plain_bill import PRICE, plain_bills, seeded_market, site
from tests.support import public_data

HOUR = timedelta(hours=1)
ALL_DAY = [[0] * 24] * 12
RATE = {
    "name": "Synthetic",
    "energyratestructure": [[{"rate": 0.05, "adj": 0.01, "max": 2000}, {"rate": 0.08}]],
    "energyweekdayschedule": ALL_DAY,
    "energyweekendschedule": ALL_DAY,
    "flatdemandstructure": [[{"rate": 10, "max": 1000}, {"rate": 6}]],
    "flatdemandmonths": [0] * 12,
    "fixedchargefirstmeter": 2,
    "fixedchargeunits": "$/day",
}


def rebuilt(plant, start, flows, price_at=lambda _: PRICE):
    books = ReplayedBooks(plant, "a test")
    for hour, flow in enumerate(flows):
        time = start + hour * HOUR
        savings = Savings(trades={"grid.buy": Trade(flow, price_at(time))})
        books.add(ReplayedCycle(Cycle(time, 1.0, plant.version, savings=savings)))
    return bills_of(books, *books.extent())


def urdb_site(folder, record, more=""):
    (folder / "rate.json").write_text(json.dumps(record))
    (folder / "plant.toml").write_text(f"""format = 1
        inputs.load = {{}}
        buses.power = {{ unit = "MW", demand = "load" }}
        markets.grid = {{ bus = "power", urdb = "rate.json"{more} }}""")
    return load_plant(folder / "plant.toml")


@pytest.mark.parametrize("seed", [1, 3])
def test_the_bill_and_the_ledgers_agree_with_a_plain_sum(seed):
    zone = ("UTC", "Europe/Berlin", "America/Chicago", "Asia/Kolkata")[seed]
    market, draw = seeded_market(seed, 4000), random.Random(seed)
    start, end = (
        datetime(2027, m, market["billing_day"], tzinfo=ZoneInfo(zone)).astimezone(UTC) for m in (2, 4)
    )
    flows = [draw.uniform(2, 11 - hour / 400) for hour in range((end - start) // HOUR)]
    plant, expected = site(market, zone), plain_bills(market, start, flows, zone)
    bills = {bill.month: bill.total for bill in rebuilt(plant, start, flows)}
    assert bills == approx({month: whole for month, (whole, _) in expected.items()})
    steps = [Step(start + n * HOUR, 1.0, {}, {"grid.buy": flow}, 0.0) for n, flow in enumerate(flows)]
    charges = sum(TimeRules(plant).follow(PlantState(), steps)[1].values())
    assert PRICE * sum(flows) + charges == approx(sum(whole - given for whole, given in expected.values()))


@pytest.mark.parametrize("seed", range(10))
def test_a_plan_across_the_end_of_a_month_is_the_cheapest_of_all(seed):
    market, draw = seeded_market(seed, 250), random.Random(seed)
    start = datetime(2027, 3, market["billing_day"], tzinfo=UTC) - timedelta(days=2)
    loads, cost = [draw.uniform(4, 10) for _ in range(6)], draw.uniform(50, 95)
    engine = {
        "switchable": True,
        "variables": {"power": {"min": 3, "max": 3}},
        "produces": {"power": "power"},
    }
    plant = site(market, units={"engine": engine | {"cost": f"{cost} * power"}})

    def total(ons):
        flows = [load - 3 * on for load, on in zip(loads, ons, strict=True) for _ in range(12)]
        bills = plain_bills(market, start, flows).values()
        return 36 * cost * sum(ons) + sum(whole - given for whole, given in bills)

    periods = [Period(start + 12 * n * HOUR, 12.0, {"load": load}) for n, load in enumerate(loads)]
    assert Optimiser(plant).plan(periods, {}).cost == approx(min(map(total, product((0, 1), repeat=6))), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sce-gs-2-tou-b.json", "entergy-arkansas-pst.json"])
def test_the_campus_bills_are_those_of_the_system_advisor_model(name, tmp_path):
    expected = json.loads(public_data("tariffs/campus-bills-2018.json").read_text())[name]
    plant = urdb_site(tmp_path, json.loads(public_data(f"tariffs/{name}").read_text()))
    with public_data("uiuc-campus/uiuc_demand_data.csv").open() as file:
        loads = [float(row["kw"]) / 1000 for row in csv.DictReader(file) if row["time"].startswith("2018")]
    tariffs = Tariffs(plant)
    bills = rebuilt(
        plant, datetime(2018, 1, 1, tzinfo=UTC), loads, lambda t: tariffs.at(t).values["grid_price"]
    )
    charged = [sum(line.amount for line in bill.lines if line.kind != "fixed") for bill in bills]
    assert charged == approx(expected, rel=1e-7)


def test_a_rate_is_read_as_the_database_wraps_it(tmp_path):
    plant, start = urdb_site(tmp_path, {"items": [RATE]}), datetime(2027, 4, 1, tzinfo=UTC)
    (bill,) = rebuilt(plant, start, [1, 3], lambda time: Tariffs(plant).at(time).values["grid_price"])
    assert bill.total == approx(2000 * 0.06 + 2000 * 0.08 + 1000 * 10 + 2000 * 6 + 30 * 2)


@pytest.mark.parametrize(
    ("part", "named"),
    [
        ({"demandreactivepowercharge": 0.4}, "demandreactivepowercharge"),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure"),
        ({"mincharge": 200}, "mincharge"),
        ({"energyratestructure": [[{"rate": None}]]}, "rate: None is not a number"),
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage"),
        ({"flatdemandunit": "kVA"}, "flatdemandunit"),
        ({"energyratestructure": [[{"rate": 1, "max": 9, "unit": "kWh/kW"}, {"rate": 2}]]}, "kWh/kW"),
        ({"energyweekdayschedule": [[1] * 24] * 12}, "energyweekdayschedule"),
    ],
)
def test_a_part_that_is_not_modelled_is_refused_by_name(part, named, tmp_path):
    with pytest.raises(InputError, match=f"markets.grid.urdb: rate.json: .*{named}"):
        urdb_site(tmp_path, RATE | part)


def test_a_part_can_be_left_out_on_purpose(tmp_path):
    plant = urdb_site(tmp_path, RATE | {"mincharge": 200}, ', urdb_ignore = ["mincharge"]')
    assert plant.markets["grid"].fixed_charge_per_day == 2


def test_chinas_make_up_days_are_workdays():
    """The State Council made Sunday 28 September and Saturday 11 October 2025 working days."""
    china = Calendar(country="CN")
    days = [date(2025, 9, 27), date(2025, 9, 28), date(2025, 10, 8), date(2025, 10, 11)]
    assert [china.is_workday(day) for day in days] == [False, True, False, True]


def test_britain_has_easter_monday_and_the_summer_holiday_and_says_whose():
    britain = Calendar(country="GB")
    assert britain.is_holiday(date(2026, 4, 6)) and britain.is_holiday(date(2026, 8, 31))
    assert "ENG" in britain.warning and Calendar(country="GB", subdivision="SCT").warning is None
