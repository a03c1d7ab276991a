from datetime import UTC, datetime

import pytest

from plantdispatch.models.api import InputError, Optimiser, Period
from tests.support import plant_from

BATTERY = """
inputs.price = { default = 10 }
buses.power = { demand = 10 }
markets.grid = { bus = "power", buy_price = "price", demand_charge = 1e-9 }
stores.tank = { bus = "power", capacity = 10, initial = 5 }
"""


def test_constraints_on_a_level_hold_in_every_step():
    optimiser = Optimiser(
        plant_from(BATTERY + 'constraints = { a = "tank.level >= 2", b = "8 >= tank.level" }')
    )
    periods = [
        Period(datetime(2027, 1, 1, hour, tzinfo=UTC), 1.0, {"price": price})
        for hour, price in enumerate([10, 100, 20])
    ]
    assert [step.values["tank.level"] for step in optimiser.plan(periods).steps] == pytest.approx([8, 2, 5])
    assert optimiser.solve().cost_per_hour == pytest.approx(100)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('constraints.a = "tank.discharge <= tank.level"', "constraints.a: a level can only be compared"),
        ('constraints.a = "tank.level >= 11"', "constraints.a: leaves stores.tank no room"),
        ('constraints.a = "grid.peak <= 4"', "constraints.a: a peak cannot be part of a relation"),
        ('baseline.rules = ["tank.level = 5"]', r"baseline.rules\[1\]: a level can only be compared"),
        ('emissions.co2.factors = { "tank.level" = 1 }', "'tank.level' is not a flow"),
    ],
)
def test_any_other_use_of_a_level_or_a_peak_is_named(table, message):
    with pytest.raises(InputError, match=message):
        plant_from(BATTERY + table)
