from datetime import UTC, datetime, timedelta
from statistics import mean

import pytest

from plantdispatch.daemon.simulator.conditions import SyntheticInputs
from plantdispatch.models.base.errors import InputError
from tests.simulator.plants import engine_plant
from tests.support import plant_from

TOKYO_MIDNIGHT = datetime(2026, 6, 1, 15, tzinfo=UTC)


def hourly(conditions, name, days=30):
    return [conditions.at(TOKYO_MIDNIGHT + timedelta(hours=hour))[name] for hour in range(24 * days)]


def test_load_and_weather_swing_with_the_plants_own_day():
    conditions = SyntheticInputs(engine_plant(), ["load", "air", "fuel_price"], seed=0)
    load, air = hourly(conditions, "load"), hourly(conditions, "air")
    assert mean(load) == pytest.approx(10, rel=0.01)
    assert min(load[14::24]) > 11 > 9 > max(load[2::24])
    assert min(air[15::24]) > 20 > max(air[3::24])
    assert max(air) == 24, "held at the believable maximum"
    assert load[:24] != load[24:48]
    assert set(hourly(conditions, "fuel_price")) == {50}
    assert set(hourly(conditions, "lighting")) == {1}


def test_power_is_cheap_by_night_and_dear_in_the_afternoon():
    plant = plant_from("""
        timezone = "Asia/Tokyo"
        inputs.price = { min = 0, max = 200 }
        buses.power = {}
        markets.grid = { bus = "power", buy_price = "price" }
    """)
    prices = hourly(SyntheticInputs(plant, ["price"], seed=0), "price", days=1)
    assert [prices[3], prices[9], prices[15]] == pytest.approx([60, 100, 150])


def test_an_input_with_no_usual_value_is_named():
    plant = plant_from('inputs.load = { min = 0 }\nbuses.power = { demand = "load" }')
    with pytest.raises(InputError, match=r"plant.toml: inputs.load: .* give default, or min and max"):
        SyntheticInputs(plant, ["load"], seed=0)
