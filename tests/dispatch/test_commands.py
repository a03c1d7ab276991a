import os

import pyscipopt
import pytest
from pytest import approx

from tests.dispatch.plants import SITE
from tests.support import CASES, cli_json, run_cli, run_here


@pytest.fixture
def plant(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text("format = 1\n" + SITE + '[baseline]\npolicy = "conventional"\n')
    return path


def test_solve_prints_the_contracts_keys(plant):
    answer = cli_json("solve", plant, "--set", "heat_demand=7", "--fix", "engine.fuel=8")
    assert (answer["status"], answer["gap"], answer["imbalances"]) == ("optimal", 0, {})
    assert answer["cost_per_hour"] == approx(8 * 30 + 3 * 40 + 2.8 * 100)
    assert answer["values"]["boiler.heat"] == approx(3)
    assert answer["marginal_prices"]["heat"] == approx(40)
    assert answer["baseline_cost_per_hour"] == approx(7 * 40 + 6 * 100)
    assert answer["base"]["cost_per_hour"] == approx(500)


def test_the_installed_command_ends_with_3_and_still_prints_when_unbalanced(plant):
    done = run_cli("solve", plant, "--set", "heat_demand=15")
    assert done.returncode == 3
    assert "heat is short by 2 MW" in done.stdout


def test_a_what_if_is_compared_with_the_case_without_it(plant):
    arguments = ("solve", plant, "--set", "price=200", "--what-if", "engine.available=0")
    answer = cli_json(*arguments)
    assert answer["cost_difference_per_hour"] == approx((4 * 40 + 6 * 200) - (300 + 2 * 200))
    assert answer["changes"]["grid.buy"] == approx(4)
    assert "This case costs 660.00 EUR/h more." in run_here(*arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "heat_demnd=1"], "did you mean 'heat_demand'?"),
        (["--set", "price"], "--set price: write SIGNAL=VALUE"),
        (["--set", "price=1,5"], "'1,5' is not a number"),
        (["--set", "price=nan"], "not a usable number"),
        (["--set", "grid.buy=1"], "fix it instead"),
        (["--fix", "price=1"], "set it instead"),
        (["--fix", "engine.on=0.5"], "must be 0 or 1"),
        (["--time-limit", "0"], "--time-limit"),
        (["--export", "model.txt"], "must end in .lp or .mps"),
    ],
)
def test_a_bad_argument_is_named(plant, arguments, message):
    done = run_here("solve", plant, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def optimum_of(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_another_solver_reaches_our_optimum_from_the_export(tmp_path, name):
    cli_json("solve", CASES / "district.toml", "--set", "power_demand=9", "--export", tmp_path / name)
    assert optimum_of(tmp_path / name) == approx(190706.4)


def test_a_curved_plant_is_exported_as_a_lower_bound_and_says_so(tmp_path):
    done = run_here("solve", CASES / "three-works.toml", "--export", tmp_path / "model.lp")
    assert 0.98 * 3193474.928 < optimum_of(tmp_path / "model.lp") <= 3193474.928
    assert "lower bound" in done.stderr


def test_check_passes_a_sound_plant(plant):
    assert cli_json("check", plant)["warnings"] == []


def test_check_warns_of_loose_ends_and_of_defaults_that_cannot_be_met(plant):
    plant.write_text(plant.read_text().replace("gas_main =", "#"))
    assert cli_json("check", plant)["warnings"] == [
        "buses.gas: nothing supplies it, so what uses it cannot run",
        "at the default inputs the plant cannot balance heat",
    ]


def test_check_finds_a_formula_with_no_value(plant):
    plant.write_text(plant.read_text().replace("heat / 0.75", "heat / (1 - 1)"))
    assert (
        "units.boiler.consumes.gas: the formula is undefined" in cli_json("check", plant, status=2)["error"]
    )


def test_check_takes_a_service_file_and_looks_into_its_plant(plant):
    service = plant.with_name("service.toml")
    service.write_text(
        'format = 1\nplant = "site.toml"\n[opcua]\nendpoint = "opc.tcp://127.0.0.1:4840"\nsecurity = "none"'
    )
    assert cli_json("check", service)["kind"] == "service"
    plant.write_text(plant.read_text().replace("max_buy", "max_by"))
    assert "markets.grid.max_by: unknown key" in cli_json("check", service, status=2)["error"]


def test_solve_takes_the_tariff_and_outages_of_a_time(plant):
    outage = "outages = [{ start = 2027-01-04T00:00:00, end = 2027-01-05T00:00:00 }]\n[units.boiler]"
    tariff = '[tariffs.price]\nprice = 100\nrates = [{ price = 200, hours = "08:00-20:00" }]\n'
    plant.write_text(plant.read_text().replace("[units.boiler]", outage) + tariff)
    assert cli_json("solve", plant, "--at", "2027-01-03T09:00")["cost_per_hour"] == approx(300 + 2 * 200)
    assert cli_json("solve", plant, "--at", "2027-01-04T07:00")["cost_per_hour"] == approx(4 * 40 + 6 * 100)


def test_help_loads_no_heavy_library():
    done = run_cli("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded.isdisjoint({"numpy", "pandas", "pydantic", "pyomo", "asyncua", "fastapi"})


def test_a_misused_option_still_gives_a_json_error(plant):
    assert "--objective" in cli_json("solve", plant, "--objective", "comfort", status=2)["error"]


def test_a_name_beyond_the_terminals_code_page_is_escaped(plant):
    plant.write_text('name = "宇部"\n' + plant.read_text(), encoding="utf-8")
    done = run_cli("solve", plant, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.stdout.startswith("\\u5b87\\u90e8: optimal")
