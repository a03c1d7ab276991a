import csv
import json

import pytest

from plantdispatch.daemon.replay.interval_file import spreadsheet_text
from tests.support import CASES, cli_json, run_cli

# The engine makes up to 4 MW at 30 a MWh, the grid gives up to 10 MW at 100, and the baseline only buys.
PLANT = """
format = 1
currency = "EUR"
timezone = "Asia/Tokyo"
inputs.load = { unit = "MW", max = 50 }
buses.power = { unit = "MW", demand = "load" }
markets.grid = { bus = "power", buy_price = 100, max_buy = 10 }
baseline.rules = ["engine.power = 0"]
[units.engine]
kind = "custom"
variables.power = { max = 4 }
produces = { power = "power" }
cost = "30 * power"
"""


@pytest.fixture
def files(tmp_path):
    def write(*rows, header="load"):
        (tmp_path / "plant.toml").write_text(PLANT)
        (tmp_path / "data.csv").write_text(
            f"time,{header}\n" + "".join(f"2025-08-04 {row}\n" for row in rows)
        )
        return "replay", tmp_path / "plant.toml", tmp_path / "data.csv"

    return write


@pytest.mark.parametrize("case", json.loads((CASES / "expected.json").read_text())["replay"])
def test_reference_case(case):
    result = cli_json("replay", CASES / case["plant"], CASES / case["data"])
    assert result["optimal_cost"] == pytest.approx(case["optimal_cost"], rel=1e-4)
    assert (result["intervals"], result["skipped"], result["hours"]) == (24, 0, 24)
    assert result["actual_cost"] is result["achieved_savings"] is result["remaining_savings"] is None


def test_savings_cover_only_the_hours_that_were_measured(files):
    result = cli_json(*files("0:00,6,1", "0:30,8,Bad", "1:00,I/O Timeout,2", header="load,engine.power"))
    expected = {
        "intervals": 2,
        "skipped": 1,
        "hours": 1,
        "optimal_cost": (320 + 520) / 2,
        "baseline_cost": (600 + 800) / 2,
        "actual_cost": 530 / 2,
        "achieved_savings": (600 - 530) / 2,
        "remaining_savings": (530 - 320) / 2,
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    assert (result["hours_covered"]["achieved_savings"], result["hours_covered"]["baseline_cost"]) == (0.5, 1)


def test_summary_and_interval_file(files, tmp_path):
    done = run_cli(*files("0:00,6", "1:00,=1+1", "2:00,70", "3:00,80", "4:00,15"), "--out", tmp_path / "out")
    assert done.returncode == 3
    assert "Replaying" in done.stderr
    for text in ("2 intervals solved (2 h), 3 skipped", "'=1+1' in data.csv", "power is short"):
        assert text in done.stdout
    assert "2 interval(s), 2 h, first at 2025-08-04 02:00" in done.stdout
    with (tmp_path / "out" / "intervals.csv").open() as file:
        first, skipped, *_, short = csv.DictReader(file)
    assert first["time"] == "2025-08-04T00:00:00+09:00"
    assert [float(first[key]) for key in ("load", "engine.power", "optimal_cost_per_hour")] == pytest.approx(
        [6, 4, 320]
    )
    assert (skipped["status"], skipped["engine.power"]) == ("withheld", "")
    assert float(short["imbalance:power"]) == pytest.approx(-1)


def test_a_replay_that_solves_nothing_says_why_and_keeps_the_earlier_file(files, tmp_path):
    (tmp_path / "intervals.csv").write_text("earlier")
    done = run_cli(*files("0:00,Shutdown"), "--out", tmp_path)
    assert done.returncode == 2
    assert "'Shutdown'" in done.stderr
    assert [path.read_text() for path in tmp_path.glob("intervals*")] == ["earlier"]


@pytest.mark.parametrize("option", ["--date-order", "--timezone", "--step", "--from", "--encoding"])
def test_a_bad_option_is_named(files, option):
    assert cli_json(*files("0:00,6"), option, "x", status=2)["error"].startswith(f"{option}: ")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1"])
def test_text_stays_text_in_a_spreadsheet(text):
    assert spreadsheet_text(text) == f"'{text}"


def test_the_progress_bar_counts_to_the_end_and_leaves_the_json_alone(files):
    done = run_cli(*files("0:00,6", "1:00,8"), "--json")
    assert "100%" in done.stderr
    assert json.loads(done.stdout)["intervals"] == 2
