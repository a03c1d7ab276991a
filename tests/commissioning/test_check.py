"""`check` with history, and its diagram. The figures are synthetic, and worked out by hand."""

from xml.etree import ElementTree

import pytest

from plantdispatch.daemon.commissioning.drawing import draw_plant
from plantdispatch.daemon.commissioning.metering import review_metering
from plantdispatch.models.plant.loader import load_plant
from tests.support import ROOT, cli_json, plant_from, run_here

PLANT = """
name = "A <b> & works"
inputs.steam_demand = { unit = "t/h", max = 60 }
buses = { gas = { unit = "MW" }, steam = { unit = "t/h", demand = "steam_demand" } }
markets.gas_main = { bus = "gas", buy_price = 30 }
[units.boiler]
count = 3
variables = { steam = { max = 40 }, fuel = { max = 40 } }
equations = ["fuel = 0.8 * steam"]
consumes = { gas = "fuel" }
produces = { steam = "steam" }
"""
EXPORT = """time,Steam demand (kg/s),Boiler1 steam,Stack O2
2025-03-03 00:00,5,9000,3
2025-03-03 01:00,10,9000,3
2025-03-03 02:00,Bad,9000,3
2025-03-03 03:00,Bad,9000,3
2025-03-03 04:00,7.5,9000,3
2025-03-03 05:00,50,9000,3
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "plant.toml").write_text("format = 1\n" + PLANT)
    (tmp_path / "a.csv").write_text(EXPORT)
    return tmp_path / "plant.toml", tmp_path / "a.csv"


def test_each_columns_unit_range_and_gaps(files):
    found = cli_json("check", *files)
    demand, boiler = found["history"]["columns"]
    assert (demand["column"], demand["read_as"]) == ("Steam demand (kg/s)", "kg/s")
    assert [demand[key] for key in ("lowest", "mean", "highest", "good_share")] == pytest.approx(
        [18, 27, 36, 0.5]
    )
    assert (demand["gaps"], demand["longest_gap_hours"], demand["commonest_fault"]) == (2, 2, "'Bad'")
    assert demand["longest_gap_from"] == "2025-03-03T02:00:00+00:00"
    assert boiler["read_as"] == "t/h (assumed)"
    assert any("boiler1.steam often reads 9000 or more, but its limit is 40" in w for w in found["warnings"])
    assert found["history"]["unused_columns"] == ["Stack O2"]
    text = run_here("check", *files).stdout
    assert "2, longest 2 h from 2025-03-03 02:00" in text
    assert "would help most on boiler2.steam" in text


def test_a_missing_input_fails_but_the_rest_is_shown(files):
    files[1].write_text(EXPORT.replace("Steam demand", "FI-1"))
    found = cli_json("check", *files, status=2)
    assert (found["ok"], found["history"]["absent_inputs"]) == (False, ["steam_demand"])
    assert "no column 'steam_demand'" in found["error"]


def test_the_meter_that_helps_most():
    # With three boilers and a known demand, two meters settle all; the flare's settles only itself.
    plant = plant_from(PLANT + '[units.flare]\nvariables.gas = { max = 5 }\nconsumes = { gas = "gas" }')
    found = review_metering(plant, {"boiler1.fuel"})
    boilers = ["boiler2.steam", "boiler2.fuel", "boiler3.steam", "boiler3.fuel"]
    assert (found.unsettled, found.best_meter, found.it_settles) == (
        [*boilers, "flare.gas"],
        "boiler2.steam",
        boilers,
    )
    assert review_metering(plant, {"boiler1.fuel", "boiler3.steam", "flare.gas"}).unsettled == []


def test_a_fixed_load_does_not_show_whether_its_unit_runs():
    pumps = """
    [units.pump]
    count = 2
    switchable = true
    variables.steam = { max = 5 }
    equations = ["steam = 2"]
    consumes = { steam = "steam" }
    [constraints]
    one = "pump1.on + pump2.on = 1"
    """
    found = review_metering(plant_from(PLANT + pumps), {"boiler1.steam", "boiler2.steam", "boiler3.steam"})
    assert (found.unsettled, found.best_meter) == (["pump1.on", "pump2.on"], "pump1.on")
    assert found.it_settles == found.unsettled


def test_the_diagram_shows_each_connection_and_a_wrong_one(files):
    plant, target = files[0], files[0].with_name("plant.svg")
    plant.write_text(
        plant.read_text()
        .replace('{ gas = "fuel" }', '{ oil = "fuel" }')
        .replace("{ gas = { u", '{ oil = { unit = "MW" }, gas = { u')
    )
    run_here("check", plant, "--diagram", target)
    svg = ElementTree.parse(target).getroot()
    joins = {
        (g.get("data-device"), g.get("data-joins"), g.get("data-flow")) for g in svg if g.get("data-joins")
    }
    boilers = {(f"boiler{n}", *join) for n in (1, 2, 3) for join in (("oil", "in"), ("steam", "out"))}
    assert joins == {("gas_main", "gas", "out"), *boilers}
    buses = {g.get("data-bus"): "".join(g.itertext()) for g in svg if g.get("data-bus")}
    assert "nothing supplies it" in buses["oil"]
    assert "nothing uses it" in buses["gas"]
    assert "A <b> & works" in "".join(svg.itertext())


@pytest.mark.parametrize("name", ["demo", "ube", "refinery"])
def test_no_boxes_overlap_or_leave_the_page(name):
    svg = ElementTree.fromstring(draw_plant(load_plant(ROOT / f"config/plants/{name}.toml")))
    boxes = [
        [float(g[0].get(key)) for key in ("x", "y", "width", "height")] for g in svg if g.get("data-box")
    ]
    for at, (x, y, width, height) in enumerate(boxes):
        assert 0 <= x <= float(svg.get("width")) - width
        assert 0 <= y <= float(svg.get("height")) - height
        assert all(x >= a + c or a >= x + width or y >= b + d or b >= y + height for a, b, c, d in boxes[:at])
