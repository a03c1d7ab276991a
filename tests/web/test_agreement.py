# ruff: noqa: RUF001  (the page shows true minus signs and dashes)
"""The screens' figures agree with each other and with a hand calculation, in the plant's own words.

The real cycle runs behind them. The site needs 10 MW and 20 t/h. Power costs 100,000 from the grid and 60,000
from the turbine, which takes 5 t/h a MW of steam at 12,000 and condenses it. The engine makes it for 70,000.
"""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect

from plantdispatch.daemon.service.health import Alarm, TagHealth
from plantdispatch.daemon.service.view import Basis
from plantdispatch.models.cycle.actions import with_restrictions
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.results import Period
from tests.web.looking import cells, figure, press, region

pytestmark = pytest.mark.slow
NODE = "nsu=urn:works:dcs;s=" + "Works.Utilities.PowerHouse." * 4 + "JI1001.PV"
PLANT = f"""
currency = "JPY"
inputs.site_load = {{ unit = "MW", default = 10, label = "Site load" }}
buses.power = {{ unit = "MW", demand = "site_load", label = "電力" }}
buses.hp_steam = {{ unit = "t/h", demand = 20, label = "HP steam", area = "North" }}
markets.grid = {{ bus = "power", buy_price = 100000, max_buy = 10, label = "Grid" }}
baseline.rules = ["gas_engine.on = 0", "steam_turbine.power = 1"]
tags.site_load.node = "{NODE}"
tags."steam_turbine.power".node = "ns=2;s=JI-2001.PV"

[units.main_boiler]
label = "Main boiler"
area = "North"
variables.steam.max = 60
produces.hp_steam = "steam"
cost = "12000 * steam"

[units.steam_turbine]
label = "1号タービン"
area = "North"
variables.power.max = 4
consumes.hp_steam = "5 * power"
produces.power = "power"

[units.gas_engine]
label = "Gas engine"
area = "South"
switchable = true
variables.power = {{ min = 1, max = 6 }}
produces.power = "power"
cost = "70000 * power"
start_cost = 120000
min_up = "2h"
min_down = "3h"
"""
SCREENS = ("overview", "plant", "schedule", "trends", "savings", "health", "what-if", "actions")
CLIPPED = Path(__file__).with_name("clipping.js").read_text()


class Works:
    """Cycles of a minute that end now, each with a look-ahead to four hours."""

    def __init__(self, dashboard):
        self.view, self.dispatcher, self.state = dashboard.view, Dispatcher(dashboard.view.plant), State()
        self.dashboard, self.time = dashboard, datetime.now(UTC) - timedelta(minutes=5)

    def run(self, turbine, engine, load=10):
        readings = {
            "steam_turbine.power": turbine,
            "gas_engine.power": engine,
            "gas_engine.on": float(engine > 0),
        }
        readings |= {
            "site_load": load,
            "main_boiler.steam": 20 + 5 * turbine,
            "grid.buy": min(load - turbine - engine, 10),
        }
        self.time += timedelta(minutes=1)
        outlook = [Period(self.time + timedelta(minutes=1), 59 / 60, {})]
        outlook += [Period(self.time + timedelta(hours=hour), 1, {}) for hour in (1, 2, 3)]
        snapshot = Snapshot.of(self.time, 1 / 60, readings, outlook=outlook)
        snapshot = with_restrictions(self.view.plant, snapshot, self.dashboard.in_force())
        self.view.basis = Basis(snapshot, self.state)
        cycle, self.state = self.dispatcher.cycle(snapshot, self.state)
        self.view.publish(cycle)
        return cycle


@pytest.fixture
def works(dashboard):
    return Works(dashboard)


def expect_costs(page, without, now, advised):
    for label, cost in (("Without advice", without), ("Now", now), ("With all advice", advised)):
        expect(cells(region(page, "Cost now"), label).last).to_have_text(f"{cost:,} JPY/h")
    expect(figure(page, "Being saved")).to_have_text(f"{without - now:,} JPY/h")
    expect(figure(page, "Still to gain")).to_have_text(f"{now - advised:,} JPY/h")


def test_the_figures_agree_before_and_after_a_start_is_made(works, dashboard, page):
    first = works.run(turbine=1, engine=0)
    page.goto(f"{dashboard.url}#overview")
    # The engine gains 6 x 30,000, less its start over four hours. The turbine gains 3 x 40,000.
    expect(page.locator(".moves .worth")).to_have_text(["150,000 JPY/h", "120,000 JPY/h"])
    expect(page.locator("#worth")).to_have_text("2 steps to make270,000 JPY/h to gain")
    expect_costs(page, 1_200_000, 1_200_000, 930_000)
    expect(page.locator(".moves")).to_contain_text("Expect, by itself: Grid purchase falls from 9 to 3 MW")
    assert dashboard.json("/api/v1/state")["to_gain_per_hour"] == pytest.approx(270_000)
    page.goto(f"{dashboard.url}#schedule")
    expect(cells(page, "Due now")).to_contain_text(["▶ Start Gas engineBuying 電力 from Grid costs"])

    dashboard.post("actions", kind="accept", subject=first.moves[0].id, who="Aiko")
    accepted = works.run(turbine=1, engine=0)
    assert [(m.id, m.required) for m in accepted.moves] == [(m.id, False) for m in first.moves]
    assert accepted.rates.to_gain == pytest.approx(270_000)

    started = works.run(turbine=1, engine=6)
    assert started.savings.achieved_savings_per_hour < -7e6  # the ledger books the start within its minute
    expect(region(page, "Starts and stops")).to_contain_text("None is planned")
    works.view.journal.commit_many([first, started])
    page.goto(f"{dashboard.url}#overview")
    expect(figure(page, "Still to gain")).to_have_text("120,000 JPY/h")
    assert 120_000 <= started.rates.being_saved <= 150_000  # the start, over two to four hours
    expect(figure(page, "Being saved")).to_have_text(f"{started.rates.being_saved:,.0f} JPY/h")
    page.goto(f"{dashboard.url}#savings?span=7+days&by=month")
    expect(figure(page, "Achieved")).to_have_text("−117,000 JPY")  # a minute's 3,000, less the start
    expect(region(page, "Savings")).to_contain_text(
        re.compile("120,000 JPY more for starts.*earns its cost back")
    )
    press(page, "This month")
    press(page, "Month")
    expect(region(page, "Totals").get_by_role("rowheader")).to_have_text(re.compile(r"^\d{4}-\d\d so far$"))
    month = region(page, "Totals").locator("td.number").all_inner_texts()
    page.goto(f"{dashboard.url}#overview")
    for label, shown in (
        ("Achieved", month[0]),
        ("Remaining, not achieved", month[1]),
        ("Time covered", month[3]),
    ):
        expect(cells(page, label).last).to_have_text(shown)


def test_a_what_if_begins_from_the_run_times_and_the_live_advice(works, dashboard, page):
    works.run(turbine=4, engine=6)
    page.goto(f"{dashboard.url}#what-if?out=gas_engine")
    press(page, "Work it out")
    expect(figure(page, "Running cost as advised")).to_have_text("900,000 JPY/h", timeout=120_000)
    expect(figure(page, "Change in cost")).to_have_text("+180,000 JPY/h")
    expect(figure(page, "Over the next 4 h")).to_have_text("+720,000 JPY")
    expect(cells(page, "Gas engine")).to_have_text(["on", "on", "off", "stops"])
    works.run(turbine=4, engine=0)
    status, answer = dashboard.post("what-if", inputs={"site_load": 16})
    assert (status, answer["after"]["imbalances"]) == (200, {"power": pytest.approx(-2)})
    assert "minimum down time" in answer["after"]["imbalance_causes"]["power"][0]


def test_a_shortfall_names_the_action_behind_it_and_is_no_gain(works, dashboard, page):
    until = (datetime.now(UTC) + timedelta(days=360)).replace(microsecond=0)
    dashboard.post("actions", kind="unavailable", subject="gas_engine", until=until.isoformat(), who="Aiko")
    works.run(turbine=4, engine=0, load=16)
    page.goto(f"{dashboard.url}#overview")
    expect(page.get_by_role("status")).to_contain_text(
        "電力 is short by 2.00 MW (Gas engine is marked unavailable by Aiko"
    )
    expect(figure(page, "Still to gain")).to_have_text("0 JPY/h")
    year = f" {until.year}" * (until.year != datetime.now(UTC).year)
    expect(region(page, "Actions in force")).to_contain_text(f"{until.day} {until:%b}{year} {until:%H:%M}")


def test_the_diagram_adds_up_and_narrows_to_an_area(works, dashboard, page):
    works.run(turbine=3, engine=2)
    page.goto(f"{dashboard.url}#plant")
    expect(page.get_by_role("img", name="1号タービン to its condenser")).to_contain_text("15.0 t/h")
    page.get_by_label("Area").select_option("North")
    expect(page.get_by_role("group", name="Bus 電力")).to_contain_text("demand 10.0 MWothers give 7.00 MW")
    expect(page.get_by_role("button", name="Gas engine")).to_have_count(0)
    press(page, "Balance of 電力")
    expect(page.get_by_role("dialog").locator("td:nth-child(2)")).to_have_text(
        ["+5.0", "+3.0", "+2.0", "−10.0", "0.0"]
    )
    page.keyboard.press("Escape")
    page.goto(f"{dashboard.url}#overview")
    expect(region(page, "What to change")).to_contain_text("1 step of the site's 2 is outside North")
    expect(page.locator(".moves")).to_contain_text("1号タービン power JI-2001.PV")
    expect(region(page, "Operation")).not_to_contain_text("Gas engine")
    page.get_by_label("Area").select_option("Whole site")


def test_no_screen_shows_a_files_name_or_clips_a_number(works, dashboard, page):
    works.run(turbine=1, engine=0)
    works.view.publish_tags([TagHealth("site_load", NODE, None, "bad", "BadSensorFailure", 60.0, None)])
    works.view.alarms = [
        Alarm("influxdb", "", "120 cycles wait"),
        Alarm("journal", "", "/var/lib/plantdispatch/journal.sqlite: steam_turbine.power cannot be stored"),
    ]
    for screen in SCREENS:
        page.goto(f"{dashboard.url}#{screen}")
        expect(page.locator(f".screen.{screen}")).to_be_visible()
        expect(page.locator("main")).not_to_contain_text("Loading")
        for width in (1024, 1280, 1600):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(CLIPPED) == [], (screen, width)
        assert not re.search(r"steam_turbine|gas_engine|site_load|/var", page.locator("body").inner_text()), (
            screen
        )
    page.goto(f"{dashboard.url}#health")
    grave, harmless = region(page, "Needs attention").get_by_role("listitem").all()
    expect(grave).to_contain_text(
        "✕ Critical journal.sqlite: 1号タービン power cannot be storedHave space freed"
    )
    expect(harmless).to_contain_text("Notice 120 cycles waitHave InfluxDB brought back")
    works.view.alarms = []
