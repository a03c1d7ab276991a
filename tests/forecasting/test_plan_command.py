import csv
import json

import pytest

from tests.support import CASES, cli_json, run_here

PLANT = """
format = 1
currency = "EUR"
timezone = "Europe/Berlin"
[inputs]
demand = { min = 0 }
price = {}
[buses.power]
unit = "MW"
demand = "demand"
[markets.grid]
bus = "power"
buy_price = "price"
max_buy = 5
[units.engine]
switchable = true
start_cost = 30
min_up = "2h"
variables.power = { min = 2, max = 4 }
produces.power = "power"
cost = "50 * power"
"""
DAY = "time,demand,price\n2025-06-02 00:00,4,10\n2025-06-02 01:00,4,90\n2025-06-02 02:00,4,40\n"


@pytest.fixture
def files(tmp_path):
    def write(data=DAY, extra=""):
        (tmp_path / "plant.toml").write_text(PLANT + extra)
        (tmp_path / "day.csv").write_text(data)
        return "plan", tmp_path / "plant.toml", tmp_path / "day.csv"

    return write


def test_the_reference_day():
    (case,) = json.loads((CASES / "expected.json").read_text())["plan"]
    plan = cli_json("plan", CASES / case["plant"], CASES / case["data"])
    assert (plan["status"], plan["cost"]) == ("optimal", pytest.approx(case["cost"], rel=1e-4))
    assert plan["gap"] < 1e-4
    assert (len(plan["steps"]), plan["steps"][0]["time"]) == (24, "2025-08-04T00:00:00+09:00")
    assert plan["steps"][-1]["values"]["tank.level"] >= 8 - 1e-6


def test_the_schedule_for_a_person_and_as_a_file(files, tmp_path):
    done = run_here(*files(), "--out", tmp_path / "out")
    assert "Cost: 450.00 EUR, with 30.00 for starts" in done.stdout
    assert "01:00 to 03:00" in done.stdout
    with (tmp_path / "out" / "schedule.csv").open() as file:
        rows = [(row["time"][11:], row["engine.power"], row["cost"]) for row in csv.DictReader(file)]
    assert rows == [
        ("00:00:00+02:00", "0", "40"),
        ("01:00:00+02:00", "4", "230"),
        ("02:00:00+02:00", "2", "180"),
    ]


@pytest.mark.parametrize(
    ("words", "cost"),
    [
        (["--set", "engine.on=1"], 40 + 230 + 180),
        (["--set", "engine.available=0"], 560),
        (["--set", "price=60"], 630),
        (["--set", "price=60", "--set", "engine.on=1"], 600),
        (["--fix", "engine.on=1"], 150 + 200 + 180),
        (["--from", "2025-06-02T02:00"], 160),
    ],
)
def test_options(files, words, cost):
    assert cli_json(*files(), *words)["cost"] == pytest.approx(cost)


def test_an_input_that_is_set_or_has_a_tariff_needs_no_column(files):
    demands = "time,demand\n2025-06-02 00:00,1\n2025-06-02 01:00,1\n"
    assert cli_json(*files(demands), "--set", "price=7")["cost"] == pytest.approx(14)
    tariff = '[tariffs.price]\nprice = 2\nrates = [{ price = 10, hours = "01:30-06:00" }]'
    plan = cli_json(*files(demands, tariff))
    assert (plan["cost"], plan["notes"]) == (pytest.approx(2 + 6), [])


def test_measured_columns_do_not_set_the_first_state(files):
    plan = cli_json(*files("time,demand,price,engine.on\n2025-06-02 00:00,4,90,1\n2025-06-02 01:00,4,90,1\n"))
    assert plan["cost"] == pytest.approx(430)
    assert "a plan does not use measurements (engine.on)" in plan["notes"][0]


def test_a_shortage_exits_3_with_the_result_and_no_penalty(files):
    command = files(DAY.replace("4,90", "10,90"))
    plan = cli_json(*command, status=3)
    assert (plan["status"], plan["cost"]) == ("unbalanced", pytest.approx(450 + 5 * 90))
    assert plan["steps"][1]["imbalances"] == {"power": pytest.approx(-1)}
    assert "power: 1 step(s), first at 2025-06-02 01:00, at worst 1 MW short" in run_here(*command).stdout


@pytest.mark.parametrize(
    ("data", "words", "message"),
    [
        (DAY.replace("4,90", "-4,90"), [], "the row of 2025-06-02 01:00: demand: -4 is below"),
        (DAY.replace("4,90", "4,Bad Input"), [], "the row of 2025-06-02 01:00: price:"),
        (DAY, ["--set", "engin.on=1"], "did you mean 'engine.on'"),
        (DAY, ["--fix", "price=1"], "cannot fix 'price'"),
        (DAY, ["--time-limit", "0"], "--time-limit"),
    ],
)
def test_bad_input_exits_2(files, data, words, message):
    done = run_here(*files(data), *words)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_fallback_stands_in_for_a_bad_row(files):
    plan = cli_json(*files(DAY.replace("4,90", "4,Bad Input"), "[tags]\nprice = { fallback = 20 }"))
    assert plan["cost"] == pytest.approx(280)


def test_a_25_hour_day(files):
    hours = [0, 1, 2, 2, *range(3, 24)]
    plan = cli_json(
        *files("time,demand,price\n" + "".join(f"2025-10-26 {hour:02}:00,1,10\n" for hour in hours))
    )
    assert (len(plan["steps"]), plan["cost"]) == (25, pytest.approx(250))
