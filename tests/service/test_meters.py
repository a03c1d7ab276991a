import tomllib

import pytest

from plantdispatch.daemon.opcua.reader import Readings
from plantdispatch.daemon.service.meters import Meters
from plantdispatch.models.plant.loader import build_plant
from tests.service.site import PLANT


def demand_meter(keys):
    return Meters(build_plant(tomllib.loads(PLANT.replace(';s=demand"', f';s=demand", {keys}'))))


def test_scale_and_offset_apply_and_faults_pass_through():
    raw = Readings({"power_demand": 12, "intake_temp": 15}, {"gt.power": "it reads NaN"})
    converted = demand_meter("scale = 1.25, offset = -5").convert(raw, 0)
    assert converted == Readings({"power_demand": 10, "intake_temp": 15}, {"gt.power": "it reads NaN"})


def test_a_counter_gives_a_rate_only_between_two_readings_in_a_row():
    meters = demand_meter("counter = true")

    def read(count, minute):
        return meters.convert(Readings({"power_demand": count}), 60 * minute)

    assert "two readings" in read(500, 0).faults["power_demand"]
    assert read(502, 15).values == {"power_demand": pytest.approx(8)}
    assert "reset" in read(1, 30).faults["power_demand"]
    assert read(4, 45).values == {"power_demand": pytest.approx(12)}
    meters.forget()
    assert "two readings" in read(100, 600).faults["power_demand"]
