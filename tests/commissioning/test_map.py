"""Proposed tags. The sites and their tag lists are synthetic, and the right pairs are model-labelled."""

import csv
import json

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.plant.loader import load_plant
from tests.support import cli_json, run_here

PLANT = """
format = 1
currency = "EUR"
tags_file = "tags.csv"
[inputs]
power_demand = { unit = "MW" }
hp_demand = { unit = "t/h" }
lp_demand = { unit = "t/h" }
ambient = { unit = "degC" }
gas_price = { unit = "EUR/MWh", default = 30 }
[buses]
gas = { unit = "MW" }
power = { unit = "MW", demand = "power_demand" }
hp = { unit = "t/h", demand = "hp_demand" }
lp = { unit = "t/h", demand = "lp_demand", vent = true }
[markets]
gas_main = { bus = "gas", buy_price = "gas_price" }
grid = { bus = "power", buy_price = 90, sell_price = 40 }
[units.boiler]
count = 2
switchable = true
variables = { steam = { min = 5, max = 40 }, fuel = { max = 40 } }
equations = ["fuel = 0.8 * steam + 1"]
consumes = { gas = "fuel" }
produces = { hp = "steam" }
[units.letdown]
variables = { steam = { max = 40 } }
consumes = { hp = "steam" }
produces = { lp = "steam" }
"""
SITE = [  # signal, tag, description, unit, value
    ("power_demand", "JI001", "Site electrical load", "kW", 9000),
    ("hp_demand", "FI101", "HP steam to process", "t/h", 10),
    ("lp_demand", "FI201", "Low pressure steam consumers", "klb/h", 30),
    ("ambient", "TI001", "Outside air", "DEG F", 50),
    ("boiler1.on", "XI011", "BLR-1 running", "", 1),
    ("boiler1.steam", "FI011", "BLR-1 steam flow", "t/h", 14),
    ("boiler2.steam", "FI021", "No. 2 boiler stm flow", "t/h", 9),
    ("boiler2.fuel", "FI022", "Boiler 2 natural gas", "MW", 8),
    ("letdown.steam", "FI301", "HP/LP PRDS flow", "t/h", 13),
    ("grid.buy", "JI002", "Import from grid", "MW", 9),
    (None, "FI012", "BLR-1 feedwater flow", "t/h", 15),
    (None, "FC011", "BLR-1 steam flow setpoint", "t/h", 14),
    (None, "PI011", "BLR-1 steam pressure", "barg", 40),
    (None, "FI031", "Boiler 3 steam flow", "t/h", 5),
    (None, "JI003", "Grid import reactive", "Mvar", 2),
    (None, "FI900", "=cmd|' /C calc'!A0", "m3/h", 1),
]
RIGHT = {signal: tag for signal, tag, *_ in SITE if signal}
TIMES = [f"2025-03-03 0{hour}:00" for hour in range(3)]
NAMES, DESCRIPTIONS, UNITS, VALUES = ([row[at] for row in SITE] for at in range(1, 5))
WIDE = [["Timestamp", *NAMES], *([time, *VALUES] for time in TIMES)]
EXPORTS = {
    "captions": [[WIDE[0], ["", *DESCRIPTIONS], ["", *UNITS], *WIDE[1:]]],
    "long": [
        [["Time", "Tag", "Description", "Units", "Value"], *([t, *row[1:]] for t in TIMES for row in SITE)]
    ],
    "bare with a list": [WIDE, [["Name", "Descriptor", "EngUnits"], *(row[1:4] for row in SITE)]],
    "a list alone": [[["Tag Name", "Description", "Eng Units"], *(row[1:4] for row in SITE)]],
}


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.toml").write_text(PLANT)
    return tmp_path


def written(folder, tables):
    paths = [folder / f"source{number}.csv" for number in range(len(tables))]
    for path, rows in zip(paths, tables, strict=True):
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return paths


def confirm(folder):
    sheet = folder / "tags.csv"
    sheet.write_text(sheet.read_text("utf-8").replace(",no,", ",yes,"), "utf-8")


@pytest.mark.parametrize("form", EXPORTS)
def test_proposals_and_what_is_left_on_both_sides(site, form):
    found = cli_json("map", "plant.toml", *written(site, EXPORTS[form]))
    assert {each["signal"]: each["tag"]["column"] for each in found["proposals"]} == RIGHT
    assert [each["name"] for each in found["tags_left"]] == [tag for signal, tag, *_ in SITE if not signal]
    assert set(found["signals_left"]) == {
        "gas_price",
        "boiler1.fuel",
        "boiler2.on",
        "gas_main.buy",
        "grid.sell",
        "lp.vent",
    }
    assert not (site / "tags.csv").exists()


def test_nothing_is_used_until_confirmed_and_a_second_run_adds_the_nodes(site):
    export, listed = written(site, EXPORTS["bare with a list"])
    assert run_here("map", "plant.toml", export, listed, "--out", "tags.csv").returncode == 0
    assert "'=cmd" in (site / "tags.csv").read_text("utf-8")
    with pytest.raises(InputError, match="only proposed"):
        load_plant("plant.toml")
    confirm(site)
    means = {
        each["signal"]: each["mean"] for each in cli_json("check", "plant.toml", export)["history"]["columns"]
    }
    assert [means[name] for name in ("power_demand", "lp_demand", "ambient")] == pytest.approx(
        [9, 13.60777, 10]
    )

    nodes = [{"path": f"DCS/{tag}/PV", "node": f"ns=2;s={tag}.PV", "type": "Double"} for tag in NAMES]
    (site / "server.json").write_text(json.dumps({"tags": nodes}))
    run_here("map", "plant.toml", "server.json", "--out", "tags.csv")
    confirm(site)
    tags = load_plant("plant.toml").tags
    assert {name: (tag.column, tag.node) for name, tag in tags.items()} == {
        s: (t, f"ns=2;s={t}.PV") for s, t in RIGHT.items()
    }
    assert cli_json("map", "plant.toml", export, "server.json")["proposals"] == []


def test_doubts_are_marked(site):
    rows = [
        ["Tag", "Description", "Unit"],
        ["A", "Boiler 1 steam flow", "t/h"],
        ["B", "Boiler 1 steam flow", "t/h"],
        ["C", "Boiler 2 gas flow", "Nm3/h"],
        ["D", "Grid import total", "kWh"],
    ]
    found = {
        each["signal"]: each for each in cli_json("map", "plant.toml", *written(site, [rows]))["proposals"]
    }
    assert {name: each["likely"] for name, each in found.items()} == {
        "boiler1.steam": False,
        "boiler2.fuel": False,
        "grid.buy": True,
    }
    assert "fits as well" in found["boiler1.steam"]["reason"]
    assert "scale from Nm3/h to MW" in found["boiler2.fuel"]["reason"]
    assert found["grid.buy"]["tag"] == {"column": "D", "unit": "kWh", "counter": "yes"}


def test_a_column_of_the_signals_own_name_needs_no_tag(site):
    found = cli_json("map", "plant.toml", *written(site, [[["time", "HP Demand [t/h]"], [TIMES[0], 1]]]))
    assert (found["proposals"], found["settled"], found["tags_left"]) == ([], ["hp_demand"], [])


@pytest.mark.parametrize("out", ["source0.csv", "source1.csv", "tags.xlsx"])
def test_no_other_file_is_overwritten(site, out):
    export, other = written(site, [WIDE, WIDE])
    before = export.read_bytes()
    assert run_here("map", "plant.toml", export, "--out", out).returncode == 2
    assert export.read_bytes() == other.read_bytes() == before
