import tomllib

import pytest

from plantdispatch.daemon.opcua.reader import Readings
from plantdispatch.daemon.service.conditioning import SignalConditioner
from plantdispatch.models.plant.loader import build_plant
from tests.service.site import PLANT


def demand_meter(keys):
    return SignalConditioner(build_plant(tomllib.loads(PLANT.replace(';s=demand"', f';s=demand", {keys}'))))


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


def test_a_counter_that_drops_out_and_comes_back_gives_no_huge_flow():
    meters = demand_meter("counter = true")
    counts = enumerate([500_100, 0, 0, 500_130, 500_140])
    *_, back, after = (meters.convert(Readings({"power_demand": n}), 3600 * hour) for hour, n in counts)
    assert ("stray count" in back.faults["power_demand"], after.values) == (True, {"power_demand": 10})


def test_a_value_is_frozen_once_it_has_not_moved_for_the_stated_time():
    meters = demand_meter('frozen_after = "5min"')

    def read(value, minute):
        return meters.convert(Readings({"power_demand": value}, ages={"power_demand": 0}), 60 * minute)

    assert [bool(read(10, minute).values) for minute in (0, 5)] == [True, True]
    assert read(10, 6).faults == {"power_demand": "it has not changed for over 5min"}
    assert read(11, 7).values == {"power_demand": 11}


def test_a_first_reading_may_already_be_frozen():
    raw = Readings({"power_demand": 10, "intake_temp": 15}, ages={"power_demand": 301, "intake_temp": 1e6})
    assert demand_meter('frozen_after = "5min"').convert(raw, 0).values == {"intake_temp": 15}


def test_health_gives_each_source_its_own_value_quality_and_ages():
    meters = demand_meter('backup = { node = "ns=2;s=kw", scale = 0.001 }')
    meters.convert(Readings({"power_demand": 9, "power_demand:backup": 9500, "intake_temp": 15}), 0)
    raw = Readings({"power_demand:backup": 9500, "intake_temp": 99}, {"power_demand": "it reads NaN"})
    tags = meters.health(meters.convert(raw, 60), {"power_demand": "its backup is used"}, 60)
    seen = {tag.signal: (tag.value, tag.quality, tag.age_seconds, tag.unchanged_seconds) for tag in tags}
    assert seen["power_demand"] == (None, "substituted", 60, 60)
    assert seen["power_demand:backup"] == (9.5, "good", 0, 60)
    assert seen["intake_temp"] == (None, "bad", 60, 0)
