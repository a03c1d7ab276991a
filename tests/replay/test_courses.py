"""Representative days, looking ahead, and sharing the work."""

from datetime import datetime, timedelta
from random import Random

import pytest

from plantdispatch.daemon.replay.running import cycles, pool
from tests.replay.site import PLANT, hourly, written
from tests.support import CASES, cli_json


def test_days_count_by_their_weights_and_the_time_between_is_not_missing(tmp_path):
    rows = hourly("2025-01-15", ["100,10"] * 24) | hourly("2025-08-15", ["20,3"] * 24)
    files = written(tmp_path, rows, header="price,days")
    by_column = cli_json("replay", *files, "--weight-column", "days")
    assert (by_column["hours"], by_column["skipped_hours"]) == (13 * 24, 0)
    assert by_column["optimal_cost"] == pytest.approx(24 * (10 * 400 + 3 * 170))
    assert cli_json("replay", *files, "--day", "2025-08-15=2")["optimal_cost"] == pytest.approx(48 * 170)
    assert "no usable row" in cli_json("replay", *files, "--day", "2025-09-01=2", status=2)["error"]


def test_a_day_that_never_stops_its_engine_pays_for_no_start(tmp_path):
    files = written(tmp_path, hourly("2025-01-15", [100] * 24), PLANT + "start_cost = 7")
    assert cli_json("replay", *files, "--day", "2025-01-15=30")["optimal_cost"] == pytest.approx(720 * 400)


@pytest.mark.parametrize(
    ("prices", "initial"), [([20, 100, 30, 30], 1), ([100, 30, 30, 20], 0), ([100, 30, 30, 20], 1)]
)
def test_a_store_saves_once_a_day_whatever_it_begins_with(tmp_path, prices, initial):
    """The battery buys 1 MWh at 20 and spares 1 MWh at 100. An hour at 30 costs 220."""
    plant = PLANT + f'[stores.battery]\nbus = "power"\ncapacity = 1\ninitial = {initial}'
    files = written(tmp_path, {f"2025-08-04 {6 * n:02}:00": p for n, p in enumerate(prices)}, plant)
    result = cli_json("replay", *files, "--horizon", "24h", "--perfect-foresight", "--day", "2025-08-04=10")
    assert result["optimal_cost"] == pytest.approx(10 * (6 * (170 + 400 + 2 * 220) - 80))


@pytest.mark.parametrize(
    ("header", "cells", "start"), [("price,engine.power", "100,4", 0), ("price", "100", 7)]
)
def test_a_policy_pays_for_a_first_start_only_if_the_advice_does(tmp_path, header, cells, start):
    files = written(tmp_path, hourly("2025-01-15", [cells] * 2), PLANT + "start_cost = 7", header)
    result = cli_json("replay", *files, "--compare", "power-following")
    costs = [result["optimal_cost"], result["comparisons"]["power-following"]["cost"]]
    assert costs == pytest.approx([800 + start] * 2)


def test_the_typical_day_is_the_real_one_nearest_the_mean(tmp_path):
    prices = {"04": 70, "05": 80, "06": 100, "07": 120, "08": 130, "09": 20}  # Monday to Saturday
    rows = {t: x for day, price in prices.items() for t, x in hourly(f"2025-08-{day}", [price] * 24).items()}
    result = cli_json("replay", *written(tmp_path, rows), "--representative-days")
    assert result["days"] == {"2025-08-06": 5, "2025-08-09": 1}
    assert result["optimal_cost"] == pytest.approx(24 * (5 * 400 + 170))


def test_only_foresight_can_use_a_price_that_nothing_foretells(tmp_path):
    """A full battery saves 1 MWh at 100 and costs 1 MWh at 20 to fill."""
    plant = PLANT + '[stores.battery]\nbus = "power"\ncapacity = 1\nvalue = 0'
    options = ("replay", *written(tmp_path, hourly("2025-08-04", [20, 100]), plant), "--horizon", "24h")
    blind, with_measurements = cli_json(*options), cli_json(*options, "--perfect-foresight")
    assert (blind["optimal_cost"], with_measurements["optimal_cost"]) == pytest.approx((570, 490))
    assert (blind["foresight_worth"], with_measurements["foresight_worth"]) == pytest.approx((80, 80))


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers(tmp_path, monkeypatch):
    dice, first, shared = Random(1), datetime.fromisoformat("2025-01-01"), []
    rows = {first + timedelta(hours=n): f"{dice.uniform(3, 9)},{dice.uniform(2, 18)}" for n in range(300)}
    _, data = written(tmp_path, rows, header="power_demand,cooling_demand")
    share = pool._shared
    monkeypatch.setattr(cycles, "_SURELY_WORTH_SHARING", 0)
    monkeypatch.setattr(pool, "_shared", lambda *given: shared.append(given[1]) or share(*given))
    for workers in "13":
        cli_json("replay", CASES / "district.toml", data, "--workers", workers, "--out", tmp_path / workers)
    assert shared == [2]
    assert (tmp_path / "1" / "intervals.csv").read_text() == (tmp_path / "3" / "intervals.csv").read_text()
