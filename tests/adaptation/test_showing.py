"""A fouled engine as a replay, its report and InfluxDB's lines tell of it."""

import html
from datetime import UTC, datetime

import pytest
from pytest import approx

from plantdispatch.daemon.influx.points import cycle_lines
from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.cycle.records import Cycle
from tests.replay.site import PLANT, hourly, written
from tests.support import cli_json

METERED = PLANT.replace("variables.power = { min = 1, max = 4 }", """label = "<b>Engine</b>"
variables = { power = { min = 1, max = 4 }, fuel = {} }
equations = ["fuel = 2.5 * power"]""").replace('gas = "2.5 * power"', 'gas = "fuel"')  # fmt: skip


@pytest.mark.slow
def test_a_replay_reports_the_fouling_and_its_cost_whatever_its_chunks(tmp_path):
    # At 4 MW the engine burns 10.5 MW where its curve says 10. That costs 10 an hour.
    rows = hourly("2025-08-01", ["6,4,10.5,0,10.5,2"] * 24)
    files = written(tmp_path, rows, METERED, "load,engine.power,engine.fuel,boiler.heat,main.buy,grid.buy")
    result = cli_json("replay", *files, "--out", tmp_path / "out")
    check = result["model_checks"][0]
    assert (check["name"], check["status"], check["hours"]) == ("engine.fuel", "corrected", 24)
    assert (check["modelled"], check["observed"], check["nmbe"]) == approx((10, 10.5, 0.5 / 10.5))
    assert (check["correction"], check["cv_rmse"]) == approx((0.05, 0.5 / 10.5), abs=5e-4)
    # The first three hours go on learning it. The later chunk of twelve does not learn it again.
    assert check["cost"] == approx(21 * 10, rel=0.01)
    assert result["actual_cost"] == approx(24 * 400 + 21 * 10, abs=2)
    report = (tmp_path / "out" / "report.html").read_text()
    assert html.escape("<b>Engine</b> uses 5.0% more fuel than its curve, costing") in report


def test_influxdb_gets_a_point_for_each_check():
    check = ModelCheck(
        "curve", "gt.fuel", "gt", "corrected", 0.05, 10, 10.5, nmbe=0.04, finding='"GT" uses more'
    )
    cycle = Cycle(datetime(1970, 1, 1, 0, 0, 1, tzinfo=UTC), 1.0, "v", checks=[check])
    assert cycle_lines("Site", cycle)[-1] == (
        "dispatch_model,item=gt.fuel,part=curve,plant=Site,subject=gt correction=0.05,"
        r'finding="\"GT\" uses more",modelled=10,nmbe=0.04,observed=10.5,status="corrected" 1000'
    )
