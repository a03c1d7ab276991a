from itertools import combinations

import pytest

from plantdispatch.daemon.web.diagram.devices import devices_of, flow_through
from plantdispatch.daemon.web.diagram.layout import lay_out
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.loader import load_plant
from tests.support import CASES, ROOT, plant_from

EXAMPLES = sorted([*CASES.glob("*.toml"), *(ROOT / "config" / "plants").glob("*.toml")])
HEADERS = 'lp = { pressure = "4 bar" }, hp = { pressure = "40 bar" }'
BOILER = """
buses = { gas = {}, lp = {}, hp = {}, power = {}, spare = {} }
markets.grid = { bus = "power", buy_price = 1, sell_price = 1 }

[units.boiler]
switchable = true
variables = { steam = { max = 9 }, fuel = {} }
equations = ["fuel = 1 + 0.5 * steam^2"]
consumes = { gas = "fuel", power = 0.3 }
produces = { lp = "steam" }

[units.compressor]
count = 7
variables.steam = { max = 1 }
consumes = { lp = "steam" }
produces = { hp = "2 * steam" }
"""


def heights(layout):
    return {header.name: (header.tier, header.row) for header in layout.headers}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_device_is_drawn_on_its_headers_and_none_hides_another(path):
    plant = load_plant(path)
    layout = lay_out(plant)
    height, headers = heights(layout), {header.name: header for header in layout.headers}
    drawn = sorted(name for box in layout.boxes for name in box.device.members)
    assert drawn == sorted([*plant.units, *plant.markets, *plant.stores])
    reaches = [(h.label, (h.tier, h.row - 0.5), (h.tier, h.row)) for h in layout.headers]
    for box in layout.boxes:
        assert all(headers[bus].first <= box.column <= headers[bus].last for bus in box.device.buses)
        touched = [(box.band, -2), (box.band, -1), *(height[bus] for bus in box.device.buses)]
        reaches.append((box.column, min(touched), max(touched)))
    for (column, top, bottom), (other_column, other_top, other_bottom) in combinations(reaches, 2):
        assert column != other_column or bottom <= other_top or other_bottom <= top
    for one, other in combinations(layout.headers, 2):
        assert height[one.name] != height[other.name] or one.last < other.first or other.last < one.first


def test_the_eleven_turbine_site_has_its_steam_in_pressure_order_and_fits_a_wall_screen():
    plant = load_plant(ROOT / "config" / "plants" / "ube.toml")
    layout = lay_out(plant)
    steam = [name for name, bus in plant.buses.items() if bus.pressure and "feed" not in name]
    from_the_top = [heights(layout)[name] for name in sorted(steam, key=lambda n: -plant.pressure(n))]
    by_pressure = sorted(zip(sorted(-plant.pressure(name) for name in steam), from_the_top, strict=True))
    assert [height for _, height in by_pressure] == sorted(from_the_top)
    assert max(header.last for header in layout.headers) < 15


@pytest.mark.parametrize("buses", [HEADERS, "lp = {}, hp = {}"])
def test_pressure_or_a_name_outranks_the_direction_of_flow(buses):
    height = heights(lay_out(plant_from(BOILER.replace("lp = {}, hp = {}", buses))))
    assert height["gas"] <= height["hp"] < height["lp"] < height["power"]


def test_flows_follow_from_the_meters_or_are_unknown():
    plant = plant_from(BOILER)
    grid, boiler, compressors = devices_of(plant)
    equations = PlantEquations(plant)

    def flows(device, readings):
        return [flow_through(equations, device, port, equations.completed(readings)) for port in device.ports]

    assert flows(boiler, {"boiler.steam": 4}) == [9, 0.3, 4]
    assert flows(boiler, {"boiler.fuel": 9}) == [9, 0.3, None]
    assert flows(boiler, {"boiler.on": 0}) == flows(boiler, {"boiler.steam": 0}) == [0, 0, 0]
    assert flows(compressors, {f"compressor{n}.steam": 0.5 for n in range(1, 8)}) == [3.5, 7]
    assert [flows(grid, {"grid.sell": 2}), flows(grid, {"grid.sell": 0})] == [[-2], [None]]


def test_sixty_drives_are_drawn_as_one_box_for_each_pair_of_buses():
    layout = lay_out(load_plant(CASES / "refinery.toml"))
    drives = sorted(len(box.device.members) for box in layout.boxes if box.device.name.endswith("drives"))
    assert drives == [7, 10, 13, 30]  # HP to LP, MP to LP, HP to MP, and the motors
    assert max(box.column for box in layout.boxes) < 14
