import pytest

from plantdispatch.daemon.simulator.server import Transmitters
from tests.simulator.plants import engine_plant

TAGS = """
[tags]
load = { node = "ns=2;i=1", unit = "kW", scale = 0.1 }
air = { node = "ns=2;i=2", unit = "degF" }
"engine.on" = { node = "ns=2;i=3" }
"engine.available" = { node = "ns=2;i=4", scale = -1, offset = 1 }
"grid.buy" = { node = "ns=2;i=5", unit = "kWh", counter = true, rollover = 5000 }
"""


def test_values_are_held_as_their_tags_describe():
    raw = Transmitters(engine_plant(tags=TAGS)).raw(
        {"load": 10.0, "air": 20.0, "engine.on": 1.0, "engine.available": 1.0}, hours=0
    )
    assert (raw["load"], raw["air"]) == pytest.approx((100_000, 68))
    assert raw["engine.on"] is True
    assert raw["engine.available"] is False


def test_a_counter_adds_up_its_flow_and_rolls_over():
    transmitters = Transmitters(engine_plant(tags=TAGS))
    counts = [transmitters.raw({"grid.buy": 4.0}, hours=0.5)["grid.buy"] for _ in range(3)]
    assert counts == pytest.approx([2000, 4000, 1000])


def test_a_backup_shows_the_same_reading_on_its_own_scale():
    tags = '[tags]\nload = { node = "ns=2;s=A", backup = { node = "ns=2;s=B", unit = "kW" } }'
    raw = Transmitters(engine_plant(tags=tags)).raw({"load": 10.0}, hours=0)
    assert raw == pytest.approx({"load": 10, "load:backup": 10_000})
