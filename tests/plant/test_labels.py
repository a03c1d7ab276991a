"""The operators' names and the areas."""

import pytest

from plantdispatch.models.base.errors import InputError
from tests.support import plant_from

SITE = """
inputs.load = { label = "蒸気需要", area = "窒素工場", default = 1 }
buses.steam = { label = "LP header", area = "North", demand = "load", vent = true }
markets.steam = { bus = "steam", buy_price = 1, label = "Neighbour" }
stores.tank = { bus = "steam", capacity = 1, label = "Accumulator", area = "South" }
units.plain = { variables.steam = {}, produces.steam = "steam" }
[units.boiler]
count = 2
label = "Boiler"
area = "North"
variables = { duct_fuel = {}, q = { label = "Dampf" } }
"""


@pytest.mark.parametrize(
    ("name", "label", "area"),
    [
        ("load", "蒸気需要", "窒素工場"),
        ("boiler2", "Boiler 2", "North"),
        ("boiler1.on", "Boiler 1 running", "North"),
        ("boiler1.duct_fuel", "Boiler 1 duct fuel", "North"),
        ("boiler1.q", "Boiler 1 Dampf", "North"),
        ("steam.buy", "Neighbour purchase", "North"),
        ("steam.vent", "LP header vent", "North"),
        ("tank.level", "Accumulator level", "South"),
        ("plain.steam", "plain.steam", None),
        ("gone.steam", "gone.steam", None),
    ],
)
def test_a_signal_is_named_after_its_owner(name, label, area):
    plant = plant_from(SITE)
    assert (plant.label(name), plant.area(name)) == (label, area)


def test_a_bus_and_a_market_of_one_name_are_told_apart():
    plant = plant_from(SITE)
    assert [plant.label("steam", table) for table in ("buses", "markets")] == ["LP header", "Neighbour"]
    assert plant.areas == ["North", "South", "窒素工場"]


@pytest.mark.parametrize("label", ["", "two\\nlines", "\\u001b[2J", "x" * 121])
def test_a_label_is_one_short_line(label):
    with pytest.raises(InputError, match=r"units\.boiler\.label: must"):
        plant_from(SITE.replace('"Boiler"', f'"{label}"'))


def test_too_many_units_are_refused_before_any_is_built():
    with pytest.raises(InputError, match="units: there are 100,000 in all"):
        plant_from("buses.b = {}\n" + "".join(f"units.u{n}_.count = 500\n" for n in range(200)))
