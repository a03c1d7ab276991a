# ruff: noqa: RUF001  (the page shows true minus signs and dashes)
import csv
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from asyncua import ua
from playwright.sync_api import expect

from plantdispatch.daemon.journal.logs.events import Event
from plantdispatch.daemon.service.health import TagHealth
from plantdispatch.daemon.writeback.outputs import Output
from plantdispatch.daemon.writeback.sending import Order
from plantdispatch.daemon.writeback.settings import Setpoint
from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.advice.results import MeanRates
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.plant.results import Solution, Step
from plantdispatch.models.reconciliation.results import Drift
from plantdispatch.models.savings.results import Savings
from tests.web.harness import ADVICE, INPUTS, MEASURED
from tests.web.looking import cells, figure, press, region, traces

pytestmark = pytest.mark.slow
WITH_STORE = True
TOKYO = ZoneInfo("Asia/Tokyo")
MORNING = datetime(2025, 3, 3, 8, tzinfo=TOKYO)
HOUR = timedelta(hours=1)


@pytest.fixture(scope="module", autouse=True)
def history(served):
    """Four hours of one morning, the third withheld, and half an hour today."""
    hours = [{"time": (MORNING + n * HOUR).astimezone(UTC), "hours": 1.0} for n in range(4)]
    hours[1]["readings"] = from_meters(MEASURED | {"engine1.power": 7})
    hours[2] |= {"solution": None, "reason": "away", "savings": Savings(), "readings": {}, "moves": []}
    served.view.journal.commit_many([*(served.cycle(**hour) for hour in hours), served.cycle(hours=0.5)])


def steps():
    plan = [(100, 1, 2), (100, 1, 4), (40, 0, 6)]
    return [
        Step(
            MORNING + n * HOUR,
            1.0,
            INPUTS | {"price": price, "load": 10 + n},
            ADVICE | {"engine2.on": on, "battery.level": level},
            0.0,
        )
        for n, (price, on, level) in enumerate(plan)
    ]


def choose_span(page, start, end):
    page.get_by_label("From", exact=True).fill(start)
    page.get_by_label("To", exact=True).fill(end)


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    return list(csv.DictReader(download.value.path().read_text().splitlines()))


def test_the_overview_says_what_to_change_and_what_it_is_worth(dashboard, page):
    page.goto(dashboard.url)
    expect(page.get_by_role("status")).to_contain_text("Advice is current")
    expect(page.locator("#worth")).to_have_text("2 steps to make133 EUR/h to gain")
    first, second = region(page, "What to change").get_by_role("listitem").all()
    expect(first).to_contain_text(re.compile(r"Power is dearer.*82\.5\sEUR/h.*in this order"))
    expect(first.get_by_role("rowheader")).to_have_text(["▶ Startengine2", "▲ Raiseengine2.power"])
    expect(second.locator("td")).to_have_text(["6.00", "7.25", "MW", "1 to 8"])
    expect(second.get_by_role("img")).to_have_accessible_name(re.compile(r"now 6.00\sMW, target 7.25\sMW"))
    assert [cells(page, side).last.inner_text()[:3] for side in ("Now", "With all advice")] == ["760", "628"]
    expect(cells(page, "Achieved")).to_have_text(["120"] * 2)
    expect(cells(page, "Remaining, not achieved")).to_have_text(["66.3"] * 2)
    expect(cells(page, "air").last).to_have_text("°C")
    expect(page.locator("#simulated")).to_be_hidden()


def test_a_loss_keeps_its_sign_and_an_unknown_is_not_zero(dashboard, page):
    savings = Savings(600.0, 760.0, 700.0, -60.0, None, notes=["one meter is missing"])
    dashboard.publish(savings=savings, rates=MeanRates(None, -60.0, 760.0))
    page.goto(f"{dashboard.url}#overview")
    expect(figure(page, "Being saved")).to_have_text("−60.0 EUR/h")
    expect(figure(page, "Still to gain")).to_have_text("–")
    expect(region(page, "Cost now")).to_contain_text("one meter is missing")


def test_a_shortfall_is_named_with_its_size(dashboard, page):
    short = {"imbalances": {"power": -1.5}, "imbalance_causes": {"power": ["engine1.power max"]}}
    dashboard.publish(solution=Solution("unbalanced", 600.0, None, ADVICE, **short))
    page.goto(f"{dashboard.url}#plant")
    expect(page.get_by_role("status")).to_contain_text(
        "power is short by 1.50 MW (engine1.power at its maximum)"
    )
    expect(page.get_by_role("group", name="Bus power")).to_contain_text("SHORT 1.50 MW")


def test_the_diagram_shows_flows_three_ways_and_opens_by_keyboard(dashboard, page):
    page.goto(f"{dashboard.url}#plant")
    expect(page.get_by_role("group", name="Bus power")).to_have_text("power70.0 EUR/MWhdemand 10.0 MW")
    for mode, shown in [("Recommended", "7.25 MW"), ("Difference", "+1.25 MW"), ("Measured", "6.00 MW")]:
        press(page, mode)
        expect(page.get_by_role("img", name="engine1 to power")).to_have_text(shown)
    page.get_by_role("button", name="engine2 off → start").press("Enter")
    expect(cells(page.get_by_role("dialog"), "engine2.power")).to_have_text(["0.00 MW", "2.75 MW", "1 to 8"])


def test_the_schedule_is_drawn_in_plant_time(dashboard, page):
    dashboard.publish(schedule=steps())
    page.goto(f"{dashboard.url}#schedule")
    expect(page.locator(".chart").get_by_text("runs until 10:00")).to_be_visible()
    expect(cells(page, "3 Mar 2025 10:00")).to_have_text(
        "■ Stop engine2Then power from grid costs 40 EUR/MWh against 100 before."
    )
    drawn = traces(page)
    assert drawn["runs"]["x"] == [3 * 3_600_000, 2 * 3_600_000]
    assert drawn["grid.buy"]["x"][0] == "2025-03-03T08:00:00"
    assert drawn["grid.buy"]["y"] == [100, 100, 40, 40]
    assert (drawn["load"]["y"], drawn["battery.level"]["y"][1:]) == ([10, 11, 12, 12], [2, 4, 6])


def test_trends_show_any_signal_over_any_span_and_download(dashboard, page):
    page.goto(f"{dashboard.url}#trends?signal=engine1.power")
    expect(page.locator(".chart")).to_contain_text("engine1.power, MW")
    choose_span(page, "2025-03-03T08:00", "2025-03-03T12:00")
    page.wait_for_function("() => document.querySelector('.chart').data[0].y.length === 4")
    drawn = traces(page)
    assert (drawn["measured"]["y"], drawn["recommended"]["y"]) == ([6, 7, None, 6], [7.25, 7.25, None, 7.25])
    page.get_by_label("Find a signal").fill("inputs pri")
    page.get_by_role("checkbox").check()
    expect(page.locator(".chart")).to_contain_text("price, <i>EUR</i>/MWh")
    rows = downloaded(page)
    assert [row["engine1.power measured"] for row in rows] == ["6.0", "7.0", "", "6.0"]
    assert (rows[0]["time"], rows[0]["price measured"]) == ("2025-03-03T08:00:00+09:00", "100.0")
    assert (rows[0]["local_time"], rows[0]["engine1.power unit"]) == ("2025-03-03 08:00:00", "MW")
    page.reload()
    expect(page.locator(".chart")).to_contain_text(re.compile(r"engine1.power, MW.*price, "))
    expect(page.get_by_label("From", exact=True)).to_have_value("2025-03-03T08:00")
    choose_span(page, "2025-03-04T08:00", "2025-03-03T12:00")
    expect(page.get_by_role("alert")).to_contain_text("must be before the end")


def test_savings_add_up_with_their_coverage(dashboard, page):
    page.goto(f"{dashboard.url}#savings")
    expect(figure(page, "Achieved")).to_have_text("120 EUR")
    choose_span(page, "2025-03-03T08:00", "2025-03-03T12:00")
    expect(figure(page, "Coverage")).to_have_text("75.0%")
    expect(figure(page, "Achieved")).to_have_text("720 EUR")
    press(page, "Day")
    expect(cells(page, "2025-03-03 from 2025-03-03 08:00, until 2025-03-03 12:00")).to_have_text(
        ["720", "398", "–", "75%"]
    )
    drawn = traces(page)
    assert (drawn["achieved"]["y"], drawn["covered"]["y"][:4]) == (
        [0, 240, 480, 480, 720],
        [100, 100, 0, 100],
    )
    (row,) = downloaded(page)
    assert (row["period"], float(row["remaining_savings"]), row["withheld"]) == ("2025-03-03", 397.5, "1")
    assert (row["local_start"], row["currency"]) == ("2025-03-03 08:00:00", "EUR")


def test_time_that_is_still_to_come_is_no_gap(dashboard):
    start = datetime.now(TOKYO).replace(day=1, hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    span = f"start={start.isoformat()}&end={(start + timedelta(days=70)).isoformat()}&by=month"
    history, month = (
        dashboard.json(f"/api/v1/savings/history?{span}"),
        dashboard.json("/api/v1/savings")["month"],
    )
    [period] = history["periods"]
    assert period["part"] == "so far"
    for totals in (history["total"], period["totals"]):
        assert totals["span_hours"] == pytest.approx(month["span_hours"], abs=0.05)


def test_thinning_keeps_a_peak_of_one_cycle_among_thousands(dashboard):
    start, usual = datetime(2024, 5, 1, tzinfo=UTC), dashboard.cycle(hours=1 / 360, moves=[], solution=None)
    cycles = [replace(usual, time=start + timedelta(seconds=10 * n)) for n in range(3100)]
    cycles[1501] = replace(cycles[1501], readings=from_meters(MEASURED | {"load": 29}))
    dashboard.view.journal.commit_many(cycles)
    [trend] = dashboard.json("/api/v1/trends?signal=load&start=2024-05-01&end=2024-05-02&points=50")
    assert max(trend["lines"]["measured"]["high"]) == 29


def test_health_shows_tags_mismatch_solver_backlog_and_events(dashboard, page):
    view = dashboard.view
    good = TagHealth("air", "ns=2;s=Air", 21.5, "good", None, 3.0, 600.0)
    view.publish_tags([good, TagHealth("load", "ns=2;s=Load", None, "bad", "BadSensorFailure", 7200.0, None)])
    view.count_backlog = lambda: 1234
    view.journal.events.record(Event(MORNING, "error", "opcua", "the <u>server</u> went"))
    drift = {"engine1": Drift("engine1.power", 6.0, 6.5, -0.077, warning=True)}
    solution = Solution("feasible", 627.5, 0.0025, ADVICE)
    dashboard.publish(solution=solution, solve_seconds=1.25, savings=Savings(drift=drift))
    page.goto(f"{dashboard.url}#health")
    expect(cells(page, "engine1.power")).to_have_text(["6.00 MW", "6.50 MW", "", "check −7.7%"])
    expect(region(page, "Tags").get_by_role("rowheader")).to_contain_text(["load", "air"])
    expect(cells(page, "air")).to_have_text(["21.5 °C", "good", "3 s", "10 min"])
    expect(cells(page, "load ns=2;s=Load")).to_contain_text(["bad BadSensorFailure", "2.0 h"])
    expect(region(page, "Service").locator("b")).to_have_text(["1.25 s", "0.250%", "1,234 cycles"])
    expect(cells(page, "3 Mar 2025 08:00:00")).to_have_text(["error", "the <u>server</u> went"])


def test_a_corrected_units_meter_is_not_blamed_and_a_reset_says_what_follows(dashboard, page):
    fouled = ModelCheck(
        "curve", "engine1.fuel", "engine1", "frozen", 0.05, 20, 21, 21, 0.0476, 0.05, 0.0012, 31,
        "Engine uses 5.0% more fuel than its curve", "Engine fuel", "MW"
    )  # fmt: skip
    drift = {"engine1": Drift("engine1.power", 6.0, 6.5, -0.077, warning=True)}
    dashboard.publish(checks=[fouled], savings=Savings(drift=drift))
    page.goto(f"{dashboard.url}#health")
    expect(cells(page, "engine1.power").last).to_have_text("see finding −7.7%")
    press(page, "Reset: Engine fuel")
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("stays as filed until the freeze is ended")
    dialog.get_by_label("Your name").fill("Aiko")
    press(dialog, "Reset")
    expect(page.locator("body")).to_contain_text("Recorded. The correction of engine1 is reset.")


def test_a_gain_that_rounds_to_nothing_is_not_offered(dashboard, page):
    cycle = dashboard.cycle()
    required = replace(cycle.moves[0], worth_per_hour=None, required=True)
    dashboard.publish(moves=[required], rates=MeanRates(0.0003, 10, 700))
    page.goto(f"{dashboard.url}#overview")
    expect(page.locator("#worth")).to_have_text("1 step to make")
    expect(region(page, "Cost now")).not_to_contain_text("too small")


def test_health_shows_each_write_once_and_in_its_signals_unit(dashboard, page):
    in_kilowatts = Setpoint(node="ns=2;s=Target", min=0, max=8, max_step=1, scale=0.001)
    node = Output("engine1.power", in_kilowatts.node, ua.NodeId("Target", 2), ua.VariantType.Int32, 6000)
    write = Order(node, node.encode(7000), 7.25, in_kilowatts).as_write()
    dashboard.view.journal.writes.record([write])
    dashboard.view.journal.writes.record([replace(write, outcome="confirmed")])
    page.goto(f"{dashboard.url}#health")
    shown = region(page, "Written to the control system").get_by_role("cell")
    expect(shown).to_have_text(["engine1.power", "7.00 MW", "confirmed"])


def test_a_failed_meter_does_not_pass_for_a_plant_with_nothing_to_change(dashboard, page):
    dashboard.publish(moves=[])
    page.goto(f"{dashboard.url}#overview")
    expect(region(page, "Status")).to_contain_text("No step to make")
    measured = {name: value for name, value in MEASURED.items() if name != "engine1.power"}
    dashboard.publish(
        moves=[], readings=from_meters(measured, {"engine1.power": "Bad"}), savings=Savings(627.5)
    )
    expect(region(page, "Status")).to_contain_text("Steps not known")
    expect(region(page, "What to change")).to_contain_text("There is no good reading of engine1.power")


def test_withheld_advice_leaves_no_setpoint_on_any_screen(dashboard, page):
    reason = "load: <img src=x> failed"
    for screen, shown in [("overview", "7.25"), ("schedule", "runs until"), ("plant", "7.25")]:
        dashboard.publish(schedule=steps())
        page.goto(f"{dashboard.url}#{screen}")
        if screen == "plant":
            press(page, "Recommended")
        expect(page.locator("main")).to_contain_text(shown)
        if screen == "overview":
            press(page.get_by_role("listitem", name="Raise engine1"), "Accept")
        dashboard.withhold(reason, readings=from_meters(MEASURED, {"load": "<i>Bad</i>"}))
        expect(page.get_by_role("status")).to_have_text(f"Advice withheldReason: {reason}")
        expect(page.locator("body")).not_to_contain_text(shown)
        page.keyboard.press("Escape")
    page.goto(f"{dashboard.url}#overview")
    expect(region(page, "Needs attention")).to_contain_text("No reading for load: <i>Bad</i>")
    expect(page.get_by_role("heading", level=1)).to_have_text("Mill <b>A</b>")
    assert page.locator("img, h1 *, u, li p i").count() == 0


def test_keys_change_screen_and_the_theme_is_kept_and_a_tablet_fits(dashboard, page):
    page.set_viewport_size({"width": 768, "height": 1024})
    page.goto(f"{dashboard.url}#actions")
    titles = ["Overview", "Plant", "Schedule", "Trends", "Savings", "Health", "What-if", "Actions"]
    for key, title in enumerate(titles, 1):
        page.keyboard.press(str(key))
        expect(page.locator("nav [aria-current]")).to_contain_text(title)
        assert page.evaluate("document.documentElement.scrollWidth") == 768, title
    page.get_by_role("button", name="Dark").press("Enter")
    page.goto(f"{dashboard.url}api.html")
    expect(page.get_by_role("heading", name="POST /api/v1/what-if")).to_be_visible()
    expect(page.locator("body")).to_have_css("background-color", "rgb(23, 25, 28)")


def test_the_page_withholds_while_the_service_is_away(dashboard, page):
    page.goto(dashboard.url)
    expect(page.locator("main")).to_contain_text("7.25")
    dashboard.stop()
    expect(page.get_by_role("status")).to_contain_text(re.compile("withheld.*lost contact"))
    expect(page.locator("body")).not_to_contain_text("7.25")
    dashboard.view.simulated = True
    dashboard.start()
    expect(page.locator("main")).to_contain_text("7.25")
    expect(page.get_by_text("Simulated plant")).to_be_visible()
    dashboard.view.simulated = False


def test_age_ignores_the_browsers_clock_and_a_hung_service_withholds(dashboard, browser):
    time = datetime.now(UTC) - timedelta(hours=3)
    dashboard.publish(time=time)
    with browser.new_page(timezone_id="America/Chicago") as page:
        page.route("**/plotly.min.js", lambda route: route.abort())
        page.clock.install(time=time - timedelta(days=2))
        page.goto(dashboard.url)
        expect(page.locator("#age")).to_contain_text(f"Data 3.0 h oldfrom {time.astimezone(TOKYO):%H:%M:%S}")
        page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
        page.clock.run_for(8000)
        expect(page.get_by_role("status")).to_contain_text(re.compile("withheld.*lost contact"))
        expect(page.locator("body")).not_to_contain_text("7.25")
