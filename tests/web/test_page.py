# ruff: noqa: RUF001  (the page shows true minus signs and dashes)
import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from plantdispatch.models.dispatch.results import Solution
from plantdispatch.models.savings.results import Savings
from tests.web.harness import ADVICE


def cells(page, label):
    return (
        page.get_by_role("row")
        .filter(has=page.get_by_role("rowheader", name=label, exact=True))
        .locator("td")
    )


def expect_withheld(page, reason):
    expect(page.get_by_role("status")).to_contain_text(re.compile(f"withheld.*{re.escape(reason)}"))
    assert "7.25" not in page.locator("body").text_content()


def test_advice_is_shown_against_measurements(dashboard, page):
    dashboard.view.journal.commit(dashboard.publish(hours=0.5))
    page.goto(dashboard.url)
    expect(page.get_by_role("status")).to_contain_text("Advice is current")
    expect(cells(page, "engine1.power")).to_have_text(["6.00", "7.25", "▲ Raise 1.25", "MW"])
    expect(cells(page, "engine2")).to_have_text(["off", "on", "Start", ""])
    expect(cells(page, "engine2.power")).to_have_text(["–", "2.75", "", "MW"])
    expect(cells(page, "grid.buy")).to_have_text(["4.00", "0.00", "−4.00", "MW"])
    expect(cells(page, "air")).to_have_text(["21.50", "°C"])
    expect(cells(page, "Achieved: baseline − actual")).to_have_text(["240"])
    expect(cells(page, "Still to gain: actual − optimal")).to_have_text(["160"])
    expect(cells(page, "Achieved, EUR")).to_have_text(["120", "120"])
    expect(page.locator("#simulated")).to_be_hidden()


def test_a_loss_keeps_its_sign_and_an_unknown_is_not_zero(dashboard, page):
    dashboard.publish(savings=Savings(600.0, 760.0, 700.0, -60.0, None, notes=["one meter is missing"]))
    page.goto(dashboard.url)
    expect(cells(page, "Achieved: baseline − actual")).to_have_text(["−60.00"])
    expect(cells(page, "Still to gain: actual − optimal")).to_have_text(["–"])
    expect(page.locator("#savings")).to_contain_text("one meter is missing")


def test_time_is_the_plants_and_age_ignores_the_browsers_clock(dashboard, page):
    time = datetime.now(UTC) - timedelta(hours=3)
    dashboard.publish(time=time)
    page.clock.set_system_time(time - timedelta(days=2))
    page.goto(dashboard.url)
    in_tokyo = time + timedelta(hours=9)
    expect(page.locator("#age")).to_contain_text(f"Data from {in_tokyo:%H:%M:%S} GMT+9, 3.0 h old")


def test_withheld_advice_gives_its_reason_as_text_and_no_setpoints(dashboard, page):
    dashboard.view.simulated = True
    dashboard.publish()
    page.goto(dashboard.url)
    expect(page.locator("#operation")).to_contain_text("7.25")
    reason = "load: <img src=x> failed"
    dashboard.publish(solution=None, reason=reason, faults={"load": "<i>Bad</i>"}, savings=Savings())
    expect_withheld(page, reason)
    expect(page.locator("#notices")).to_have_text("No reading for load: <i>Bad</i>")
    expect(page.get_by_role("heading", level=1)).to_have_text("Mill <b>A</b>")
    expect(page.get_by_text("Simulated plant")).to_be_visible()
    assert page.locator("img, b, i").count() == 0


def test_a_shortfall_is_named_with_its_size(dashboard, page):
    short = {"imbalances": {"power": -1.5}, "imbalance_causes": {"power": ["engine1.power max"]}}
    dashboard.publish(solution=Solution("unbalanced", 600.0, None, ADVICE, **short))
    page.goto(dashboard.url)
    expect(page.get_by_role("status")).to_contain_text(
        "power is short by 1.50 MW (held by engine1.power max)"
    )


def test_the_page_withholds_while_the_service_is_away(dashboard, page):
    dashboard.publish()
    page.goto(dashboard.url)
    expect(page.locator("#operation")).to_contain_text("7.25")
    dashboard.stop()
    expect_withheld(page, "lost contact")
    dashboard.view.simulated = True
    dashboard.start()
    expect(page.locator("#operation")).to_contain_text("7.25")
    expect(page.get_by_text("Simulated plant")).to_be_visible()


def test_the_page_withholds_when_the_service_hangs(dashboard, page):
    dashboard.publish()
    page.clock.install()
    page.goto(dashboard.url)
    expect(page.locator("#operation")).to_contain_text("7.25")
    page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
    page.clock.run_for(7000)
    expect_withheld(page, "lost contact")
