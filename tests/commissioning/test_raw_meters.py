"""A site whose meters are totals, currents and speeds. Every figure is synthetic."""

import math
from datetime import datetime, timedelta

import pytest

from plantdispatch.daemon.commissioning.candidates import from_file
from plantdispatch.daemon.commissioning.mapping import map_tags, read_draft
from plantdispatch.daemon.commissioning.records import records_of
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.plant.conversion import conversion_for
from plantdispatch.models.spec.tags import FileSettings
from tests.support import plant_from, run_here

PLANT = """
inputs.lp_demand = { unit = "t/h", default = 10, label = "LP steam to evaporators" }
markets.gas_main = { bus = "gas", buy_price = 18 }
markets.grid = { bus = "power", buy_price = 180 }
[buses]
gas = { unit = "GJ/h" }
power = { unit = "MW" }
hp = { unit = "t/h", pressure = "20 barg" }
lp = { unit = "t/h", pressure = "3 barg", demand = "lp_demand" }
feedwater = { unit = "t/h", pressure = "0.2 barg", dryness = 0 }
[units]
letdown = { kind = "letdown", from_bus = "hp", to_bus = "lp" }
deaerator = { kind = "deaerator", steam_bus = "lp", feedwater_bus = "feedwater", water_temp = 72 }
[units.boiler]
kind = "boiler"
fuel_bus = "gas"
heat_bus = "hp"
feedwater_bus = "feedwater"
capacity = 20
efficiency = 0.85
[drives.p1]
label = "Boiler feed pump"
shaft_power = "45 kW"
power_bus = "power"
motor_efficiency = 0.94
inlet_bus = "hp"
exhaust_bus = "lp"
steam_rate = "33 kg/kWh"
[tags]
"""
LISTED = {
    "45FT502.PV": ("LP STM TO EVAPS", "kg/h"),
    "41FT101.PV": ("BLR STM FLW", "kg/h"),
    "41FT105.PV": ("BLR FW FLW", "kg/h"),
    "41FQ102.TOT": ("BLR NAT GAS TOTALISER", "GJ"),
    "46IT611.PV": ("BFP MTR AMPS", "A"),
    "46ST612.PV": ("BFP TURB SPEED", "rpm"),
}
METERS = """
"boiler.steam" = { column = "41FT101.PV" }
"boiler.fuel" = { column = "41FQ102.TOT", counter = true }
"""


def export(folder, *, stamp="end", is_total=True):
    """Three days that do not begin at midnight. The total reads 0 once, and the pumps swap once."""
    lines, total = [["Timestamp", *LISTED], ["", *(unit for _, unit in LISTED.values())]], 481_000.0
    for hour in range(72):
        steam = 11 + 3 * math.sin(hour * hour)
        gas, on_motor = 2.8 * steam, hour < 60
        count = total + gas * (stamp == "end")
        total += gas
        reading = gas if not is_total else 0 if hour == 30 else count
        time = datetime.fromisoformat("2025-03-13 09:00") + timedelta(hours=hour)
        flows = [900 * steam, 1000 * steam, 1020 * steam, reading]
        lines.append([f"{time:%d/%m/%Y %H:%M}", *flows, *((82, 250) if on_motor else (0.3, 2950))])
    (folder / "a.csv").write_text("".join(";".join(map(str, line)) + "\n" for line in lines))
    return folder / "a.csv"


def proposed(folder, *, tags="", header="Node", node='"ns=2;s={}"', **how):
    (folder / "plant.toml").write_text(f"format = 1\n{PLANT}{tags}")
    rows = (f"{name};{about};{unit};{node.format(name)}\n" for name, (about, unit) in LISTED.items())
    (folder / "list.csv").write_text(f"Tagname;Short Description;EngUnits;{header}\n" + "".join(rows))
    draft = read_draft(folder / "plant.toml", None)
    files = (export(folder, **how), folder / "list.csv")
    found = [each for path in files for each in from_file(path, draft.wanted, FileSettings())]
    return {each.signal: each for each in map_tags(draft, found).proposals}


@pytest.mark.parametrize(
    ("header", "node"), [("Node", '"ns=2;s={}"'), ("OPC Item", '"ns=2;s={}"'), ("Node", "ns=2;s={}")]
)
def test_totals_currents_and_speeds_are_proposed_with_their_nodes(tmp_path, header, node):
    found = proposed(tmp_path, header=header, node=node)
    right = {
        "lp_demand": ("45FT502.PV", {"unit": "kg/h"}, True),
        "boiler.steam": ("41FT101.PV", {"unit": "kg/h"}, True),
        "boiler.fuel": ("41FQ102.TOT", {"unit": "GJ", "counter": "yes"}, True),
        "p1_motor.on": ("46IT611.PV", {"on_above": "20"}, False),
        "p1_turbine.on": ("46ST612.PV", {"on_above": "900"}, False),
    }
    assert {name: (each.keys, each.is_likely) for name, each in found.items()} == {
        name: ({"column": tag, "node": f"ns=2;s={tag}", **keys}, is_likely)
        for name, (tag, keys, is_likely) in right.items()
    }
    assert found["p1_motor.on"].candidate.description == "BFP MTR AMPS"


def test_amounts_that_rise_and_fall_are_no_total(tmp_path):
    assert proposed(tmp_path, node="", is_total=False)["boiler.fuel"].keys["per_row"] == "yes"


def test_a_status_that_the_engineer_wrote_gets_its_node(tmp_path):
    found = proposed(tmp_path, tags='"p1_motor.on" = { column = "46IT611.PV", on_above = 10 }')["p1_motor.on"]
    assert (found.keys, found.is_likely) == ({"node": "ns=2;s=46IT611.PV"}, True)


def test_map_says_when_no_source_gave_a_node(tmp_path):
    proposed(tmp_path, node="PLC1.{}")
    files = (tmp_path / name for name in ("plant.toml", "a.csv", "list.csv"))
    assert "No tag has an OPC UA node" in run_here("map", *files).stdout


@pytest.mark.parametrize(
    ("written", "read", "remedy"),
    [("end", None, "end"), ("end", "end", None), ("start", None, None), ("start", "end", "start")],
)
def test_a_counter_shows_which_end_of_a_row_its_time_marks(tmp_path, written, read, remedy):
    options = ReadOptions(FileSettings(stamp=read))
    notes = read_history(plant_from(PLANT + METERS), [export(tmp_path, stamp=written)], options).notes
    assert [note.split()[-1] for note in notes if "--stamp" in note] == ([remedy] if remedy else [])


@pytest.mark.parametrize("is_total", [True, False])
def test_a_total_that_is_read_per_row_is_named(tmp_path, is_total):
    plant = plant_from(PLANT + METERS.replace("counter", "per_row"))
    notes = read_history(plant, [export(tmp_path, is_total=is_total)]).notes
    assert any("boiler.fuel keeps rising" in note for note in notes) == is_total


def test_a_current_that_is_read_as_a_contact_is_named(tmp_path):
    history = read_history(plant_from(PLANT + '"p1_motor.on".column = "46IT611.PV"'), [export(tmp_path)])
    assert "0.3 to 82" in (doubt := records_of(history)[0].doubts[0])
    assert "on_above" in doubt


@pytest.mark.parametrize(
    ("signal", "keys", "remedy"),
    [
        ("p1_motor.on", 'unit = "A"', "give on_above"),
        ("boiler.fuel", 'unit = "GJ"', "give counter"),
        ("boiler.fuel", 'unit = "GJ", per_row = true, node = "i=1"', "give counter.*a node"),
        ("boiler.fuel", 'unit = "MW", counter = true', "remove counter"),
        ("boiler.fuel", 'unit = "kg/h"', "use scale"),
    ],
)
def test_a_unit_that_does_not_suit_has_its_own_remedy(signal, keys, remedy):
    with pytest.raises(InputError, match=remedy):
        conversion_for(plant_from(f'{PLANT}"{signal}" = {{ {keys} }}'), signal)


@pytest.mark.parametrize(("scale", "doubt"), [(1, None), (1000, "often reads"), (0.001, "never reads")])
def test_a_fuel_is_judged_by_what_its_boiler_could_burn(tmp_path, scale, doubt):
    plant = plant_from(PLANT + METERS.replace("counter = true", f"scale = {scale}"))
    fuel = records_of(read_history(plant, [export(tmp_path, is_total=False)]))[-1]
    assert [each[:11] for each in fuel.doubts] == ([doubt] if doubt else [])
    # 20 t/h, from water at 441 kJ/kg to steam at 2,799, over an efficiency of 0.85
    for each in fuel.doubts:
        assert float(each.split("its limit is ")[1].split(";")[0]) == pytest.approx(55.5, abs=0.05)
