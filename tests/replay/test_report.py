import csv

import pytest
from playwright.sync_api import expect

from plantdispatch.daemon.report.page import Page
from tests.replay.site import PLANT, hourly, written
from tests.support import ROOT, cli_json

ROWS = {"2025-07-31 23:00": 100, "2025-08-01 00:00": 20}
CAPITAL = ("--investment", 87_600, "--life", 1, "--interest", 0)  # 10 an hour


def test_the_indices_of_the_thesis(tmp_path):
    result = cli_json("replay", *written(tmp_path, ROWS), "--compare", "all", *CAPITAL)
    costs = {way: figures["cost"] for way, figures in result["comparisons"].items()}
    expected = {"baseline": 820, "conventional": 820, "heat-following": 680, "power-following": 640}
    assert costs == pytest.approx(expected)
    assert {month: own["optimal_cost"] for month, own in result["months"].items()} == pytest.approx(
        {"2025-07": 400, "2025-08": 170}
    )
    against, engine = result["comparisons"]["conventional"], result["units"]["engine"]
    assert against["cost_reduction"] == pytest.approx(100 * 250 / 820)
    assert against["primary_energy_saving"] == pytest.approx(100 * (35 - 32.5) / 35)
    assert result["total_cost_reduction"] == pytest.approx(100 * (250 - 20) / 820)
    assert (engine["hours"], engine["load_factor"]) == pytest.approx((1, 50))
    assert result["heat_discard"]["heat"]["ratio"] == pytest.approx(50)
    assert result["bottlenecks"]["engine.power max"] == pytest.approx({"hours": 1, "worth": 100 - 50})


def test_a_policy_pays_for_its_own_starts(tmp_path):
    files = written(tmp_path, ROWS, PLANT + "start_cost = 7")
    result = cli_json("replay", *files, "--compare", "heat-following")
    assert (result["optimal_cost"], result["comparisons"]["heat-following"]["cost"]) == pytest.approx(
        (577, 687)
    )


@pytest.fixture
def opened(browser):
    """Opens a written page. It fails on a script error, or if the page asks for anything else."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda sent: sent.is_navigation_request() or faults.append(sent.url))

    def open_page(path, has_charts=True):
        page.goto(path.as_uri())
        if has_charts:
            expect(page.locator("body")).to_have_attribute("data-drawn", "true")
        return page

    yield open_page
    page.close()
    assert faults == []


def curves(page, title):
    charts = page.eval_on_selector_all(".chart", "all => all.map(c => [c.parentNode.innerText, c.data])")
    (data,) = (data for text, data in charts if title in text)
    return {curve["name"]: curve["y"] for curve in data}


@pytest.mark.slow
def test_a_wide_table_of_large_costs_is_whole_on_screen_and_on_paper(tmp_path, opened):
    report = Page("Costs")
    report.table(
        "By month",
        ["Month", *(f"Policy {n}: cost" for n in range(11))],
        [["2026-01", *["12,345,678,901"] * 11]],
    )
    report.write(tmp_path / "wide.html")
    page = opened(tmp_path / "wide.html", has_charts=False)
    expect(page.get_by_text("12,345,678,901")).to_have_count(11)
    for media, width in (("screen", 1024), ("print", 703)):  # A4 within its margins
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate((ROOT / "tests" / "web" / "clipping.js").read_text()) == []


@pytest.mark.slow
def test_the_report_stands_alone_and_users_text_stays_text(tmp_path, opened):
    markup = "<img src=x onerror=alert(1)></script>"
    plant = PLANT.replace("Mill", markup).replace('"EUR"', f'"{markup}"')
    cli_json("replay", *written(tmp_path, ROWS | {"2025-08-01 01:00": markup}, plant), "--out", tmp_path)
    page = opened(tmp_path / "report.html")
    expect(page.locator("h1")).to_have_text(f"{markup}: replay report")
    for text in ("These costs and savings are modelled", "2 intervals solved, 1 skipped", "30.5%"):
        expect(page.locator("body")).to_contain_text(text)
    assert page.locator("img").count() == 0
    savings = curves(page, "Modelled savings of the advice by month")
    assert sorted(savings.values()) == [[0, 70], [100, 10], [250, 0], [250, 0]]


@pytest.mark.slow
def test_a_sweep_goes_from_off_to_following_heat_to_dumping(tmp_path, opened):
    plant, _ = written(tmp_path, {})
    points = cli_json("sweep", plant, "--vary", "price=20:60:20", "--out", tmp_path)["points"]
    assert [point["units"]["engine"]["load_factor"] for point in points] == pytest.approx([0, 50, 100])
    with (tmp_path / "sweep.csv").open() as file:
        assert [float(row["optimal_cost"]) for row in csv.DictReader(file)] == pytest.approx([170, 260, 320])
    reduction, *_ = curves(opened(tmp_path / "sweep.html"), "Running cost reduction").values()
    assert reduction == pytest.approx([0, 100 * 30 / 290, 100 * 90 / 410], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "costs"),
    [
        (("--vary", "grid.buy_price=1,2", "--mode", "scale"), [570, 600 + 260]),
        (("--vary", "load=-1,0", "--mode", "shift"), [300 + 150, 570]),
        (("--vary", "engine.available=0,1"), [820, 570]),
    ],
)
def test_a_sweep_over_recorded_rows(tmp_path, options, costs):
    points = cli_json("sweep", *written(tmp_path, ROWS), *options)["points"]
    assert [point["optimal_cost"] for point in points] == pytest.approx(costs)


def test_a_sweep_says_that_weighted_days_give_estimates(tmp_path):
    files = written(tmp_path, hourly("2025-08-04", [100, 20]))
    cli_json("sweep", *files, "--vary", "load=6", "--day", "2025-08-04=22", "--out", tmp_path)
    page = (tmp_path / "sweep.html").read_text()
    assert "over 44 h of data.csv" in page
    assert "count for 22 days, so totals are estimates" in page


@pytest.mark.parametrize(
    ("vary", "cause"),
    [("prise=1,2", "did you mean 'price'"), ("price=5:1", "FROM must be below"), ("price=0:1:1e-9", "limit")],
)
def test_a_bad_sweep_is_explained(tmp_path, vary, cause):
    assert cause in cli_json("sweep", *written(tmp_path, ROWS), "--vary", vary, status=2)["error"]
