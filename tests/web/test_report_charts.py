"""The figures behind the replay report's charts."""

import json
import re

import pytest

from tests.replay.site import hourly, written
from tests.support import cli_json

TWO_WORKS = """
format = 1
name = "Two works"
inputs.price = {}
buses.east = { unit = "t/h", demand = 30 }
buses.west = { unit = "t/h", demand = 20 }
units.east_boiler = { variables.steam.max = 60, produces.east = "steam", cost = "price * steam" }
units.west_boiler = { variables.steam.max = 60, produces.west = "steam", cost = "10 * steam" }
units.tie = { kind = "line", from_bus = "east", to_bus = "west", max_flow = 50, reversible = true }
"""


def chart(report, title):
    """The first two steps of each of a chart's curves."""
    found = re.search(rf"<figcaption>{title}</figcaption>.*?application/json.>(.*?)</script>", report, re.S)
    return {curve["name"]: pytest.approx(curve["y"][:2]) for curve in json.loads(found[1])["data"]}


def test_a_reversible_line_supplies_whichever_bus_it_sends_to(tmp_path):
    cli_json("replay", *written(tmp_path, hourly("2025-08-01", [5, 15]), TWO_WORKS), "--out", tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert chart(report, "Supply of east") == {"east_boiler": [50, 0], "tie": [0, 30], "demand": [30, 30]}
    assert chart(report, "Supply of west") == {"west_boiler": [0, 50], "tie": [20, 0], "demand": [20, 20]}
