"""Operator actions and what-ifs in the browser, with the real cycle behind them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from plantdispatch.daemon.service.health import TagHealth
from plantdispatch.daemon.web.access.users import User, hash_password, write_users
from plantdispatch.models.cycle.actions import with_entered_values, with_restrictions
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from tests.web.harness import MEASURED, Dashboard, fetch
from tests.web.looking import cells, figure, press, region

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def no_charts(shared_page):
    shared_page.route("**/plotly.min.js", lambda route: route.abort())


def next_cycle(dashboard, faults=None):
    plant, actions = dashboard.view.plant, dashboard.in_force()
    readings = {name: value for name, value in MEASURED.items() if name not in (faults or {})}
    snapshot = Snapshot.of(datetime.now(UTC), 1 / 60, readings, faults or {})
    snapshot = with_restrictions(plant, with_entered_values(plant, snapshot, actions), actions)
    cycle, _ = Dispatcher(plant).cycle(snapshot, State())
    dashboard.view.publish(cycle)
    return cycle


def outputs(cycle):
    return pytest.approx([cycle.solution.values[s] for s in ("engine1.power", "engine2.power", "grid.buy")])


def confirm(page, label):
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Your name").fill("<b>Night</b> shift")
    press(dialog, label)
    expect(dialog).to_have_count(0)


def test_a_unit_is_marked_unavailable_until_a_plant_time_and_released(dashboard, page):
    until = (datetime.now(ZoneInfo("Asia/Tokyo")) + timedelta(days=2)).replace(second=0, microsecond=0)
    page.goto(f"{dashboard.url}#plant")
    press(page, "engine1 on")
    press(page, "Mark unavailable")
    page.get_by_label("Until").fill(f"{until:%Y-%m-%dT%H:%M}")
    page.get_by_label("Note").fill("<script>alert(1)</script>")
    confirm(page, "Mark unavailable")
    assert [(action.who, action.until) for action in dashboard.in_force()] == [("<b>Night</b> shift", until)]
    assert outputs(next_cycle(dashboard)) == [0, 8, 2]
    expect(page.get_by_role("button", name="engine1 unavailable")).to_be_visible()

    page.get_by_role("link", name="Actions").click()
    press(page, "End: engine1 is unavailable")
    confirm(page, "End now")
    expect(region(page, "Log").locator("tbody tr").first.locator("td")).to_contain_text(
        ["<b>Night</b> shift", "engine1 is unavailable", "<script>alert(1)</script>", "ended by <b>Night"]
    )
    assert outputs(next_cycle(dashboard)) == [8, 2, 0]


def test_a_setpoint_is_held_and_an_impossible_one_is_refused_with_nothing_lost(dashboard, page):
    page.goto(f"{dashboard.url}#actions")
    press(page, "Hold a setpoint")
    expect(page.get_by_label("Value (MW)")).to_have_value("6.00")
    page.get_by_label("Value (MW)").fill("9")
    page.get_by_label("Note").fill("vibration")
    page.get_by_label("Your name").fill("Board")
    press(page, "Hold")
    expect(page.get_by_role("alert")).to_contain_text("9 is above its maximum of 8 MW")
    page.get_by_label("Value (MW)").fill("5")
    confirm(page, "Hold")
    assert [action.note for action in dashboard.in_force()] == ["vibration"]
    assert outputs(next_cycle(dashboard)) == [5, 5, 0]
    page.get_by_role("link", name="Overview").click()
    expect(region(page, "Actions in force")).to_contain_text("engine1.power is held at 5 MW until")


def test_a_value_entered_for_a_failed_sensor_brings_advice_back(dashboard, page):
    failed = {"load": "BadSensorFailure"}
    assert next_cycle(dashboard, failed).status == "withheld"
    dashboard.view.publish_tags([TagHealth("load", "ns=2;s=Load", None, "bad", failed["load"], 60.0, None)])
    page.goto(f"{dashboard.url}#health")
    press(page, "Enter value")
    page.get_by_label("Value (MW)").fill("12")
    confirm(page, "Enter value")
    assert outputs(next_cycle(dashboard, failed)) == [8, 4, 0]
    page.get_by_role("link", name="Overview").click()
    expect(cells(page, "load stand-in")).to_contain_text(["12.0"])
    assert outputs(next_cycle(dashboard)) == [8, 2, 0], "the mended sensor counts again"


def test_a_declined_move_needs_a_reason_and_the_advice_works_around_it(dashboard, page):
    page.goto(f"{dashboard.url}#overview")
    move = page.get_by_role("listitem", name="Start engine2", exact=True).filter(has_text="2.75")
    press(move, "Decline")
    expect(page.get_by_label("Reason")).to_have_attribute("required", "")
    page.get_by_label("Reason").fill("fitters are on it")
    confirm(page, "Decline")
    expect(page.locator("#worth")).to_contain_text("1 step to make")
    assert outputs(next_cycle(dashboard)) == [8, 0, 2]


def test_a_move_is_accepted_by_keyboard_while_the_page_updates(dashboard, page):
    page.goto(f"{dashboard.url}#overview")
    move = page.get_by_role("listitem", name="Start engine2", exact=True).filter(has_text="2.75")
    move.get_by_role("button", name="Accept").focus()
    dashboard.publish(inputs=MEASURED | {"air": 33.3})
    expect(region(page, "Conditions")).to_contain_text("33.3")
    page.keyboard.press("Enter")
    page.get_by_label("Your name").fill("Board")
    page.keyboard.press("Enter")
    expect(move).to_contain_text("Accepted by Board")
    assert next_cycle(dashboard).holds == {"engine2.on": 1}


def test_a_dialog_keeps_its_text_while_advice_is_withheld(dashboard, page):
    page.goto(f"{dashboard.url}#overview")
    press(page.get_by_role("listitem", name="Raise engine1"), "Decline")
    page.get_by_label("Reason").fill("a long story")
    dashboard.withhold("away")
    expect(page.get_by_role("dialog").get_by_role("button", name="Decline")).to_be_disabled()
    dashboard.publish()
    expect(page.get_by_role("dialog")).to_contain_text("7.25")
    confirm(page, "Decline")
    assert [(a.note, a.barred) for a in dashboard.in_force()] == [("a long story", ["engine1.power raise"])]


def test_a_what_if_shows_the_difference_and_leaves_the_live_cycle(dashboard, page):
    live = next_cycle(dashboard)
    page.goto(f"{dashboard.url}#what-if?out=engine2")
    page.get_by_label("load").fill("12")
    press(page, "Work it out")
    # From 8 x 60 + 2 x 70 to 8 x 60 + 4 x 100.
    expect(figure(page, "Change in cost")).to_have_text("+260 EUR/h", timeout=120_000)
    expect(cells(page, "grid.buy")).to_have_text(["4.00 MW", "0.00 MW", "4.00 MW", "+4.00 MW"])
    expect(cells(page, "engine2")).to_have_text(["off", "on", "off", "stays off"])
    page.get_by_label("load").fill("20")
    press(page, "Work it out")
    expect(region(page, "Difference")).to_contain_text("power is short by 3.00 MW")
    assert (dashboard.view.current(), dashboard.in_force()) == (live, [])
    dashboard.withhold("away")
    expect(region(page, "Difference")).not_to_contain_text("MW")


def test_a_viewer_only_sees_and_an_operator_acts_in_their_own_name(browser, tmp_path):
    hashed = hash_password("correct horse")
    users = {
        name: User(role=role, password_hash=hashed)
        for name, role in [("wall", "viewer"), ("board", "operator")]
    }
    write_users(tmp_path / "users.toml", users)

    def sign_in(name, password="correct horse"):
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(password)
        press(page, "Sign in")

    with (
        Dashboard(tmp_path, users_file=str(tmp_path / "users.toml")) as dashboard,
        browser.new_page() as page,
    ):
        dashboard.publish()
        page.route("**/plotly.min.js", lambda route: route.abort())
        page.goto(dashboard.url)
        expect(page.get_by_role("status")).to_have_text("Sign in to see the advice")
        sign_in("wall", "wrong")
        expect(page.get_by_role("alert")).to_contain_text("the name or the password is wrong")
        expect(page.locator("body")).not_to_contain_text("Mill")
        sign_in("wall")
        expect(page.locator("main")).to_contain_text("7.25")
        expect(page.get_by_role("button", name="Accept")).to_have_count(0)
        press(page, "Sign out")
        sign_in("board")
        press(page.get_by_role("listitem", name="Raise engine1"), "Accept")
        press(page.get_by_role("dialog"), "Accept")
        expect(page.locator("main")).to_contain_text("Accepted by board")
        [cookie] = page.context.cookies()
        dashboard.stop()
        press(page, "Sign out")
        expect(page.get_by_role("status")).to_contain_text("Signed out on this screen")
        dashboard.start()
        expect(page.get_by_role("status")).to_have_text("Sign in to see the advice")
        assert (
            fetch(dashboard.port, "/api/v1/live", Cookie=f"{cookie['name']}={cookie['value']}").status == 401
        )
