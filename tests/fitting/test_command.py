import pytest

from tests.support import cli_json, plant_from, public_data, run_here

LINE = "".join(f"{x},{3 + 2 * x}\n" for x in range(1, 21))
BOILER = """format = 1
buses = { gas = { unit = "MW" }, heat = { unit = "MW" } }
[units.b]
variables = { fuel = { max = 99 }, heat = {} }
equations = ["heat = 0.8 * fuel"]
consumes = { gas = "fuel" }
produces = { heat = "heat" }
"""


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def values(found):
    return {name: coefficient["value"] for name, coefficient in found["coefficients"].items()}


@pytest.mark.slow
def test_the_combined_cycle_plant_gives_the_published_line():
    data = public_data("turbines/combined-cycle.csv")
    found = cli_json("fit", data, "--formula", "PE = a + b * AT", "--plain")
    (curve,) = found["curves"]
    assert (round(values(found)["b"], 3), round(curve["rmse"], 2), curve["rows"]) == (-2.171, 5.43, 9568)
    assert curve["rmse"] < curve["held_out_rmse"] < 5.44
    capacity = cli_json("fit", data, "--formula", "PE <= a + b * AT")  # all its rows are at full load
    assert values(capacity)["b"] == pytest.approx(-2.171, rel=0.01)


def test_a_person_gets_the_figures_toml_that_loads_and_a_page(write, tmp_path):
    data = write("<b>.csv", "Gas flow,Heat\n" + LINE)
    done = run_here(
        "fit", data, "--formula", "heat = a + b * fuel", "--column", "fuel=Gas flow", "--out", tmp_path
    )
    assert "Valid for fuel from 1 to 20" in done.stdout
    pasted = done.stdout[done.stdout.index("# Fitted") :]
    plant = plant_from(BOILER.removeprefix("format = 1").replace('equations = ["heat = 0.8 * fuel"]', pasted))
    assert plant.units["b"].form.equations[0].text == "heat = 3 + 2 * fuel"
    page = (tmp_path / "fit.html").read_text()
    assert ("Residual of heat against fuel" in page, "&lt;b&gt;.csv" in page) == (True, True)


def test_files_are_joined_on_time_and_a_running_signal_is_obeyed(write):
    times = [f"2026-01-01 {hour:02}:00" for hour in range(20)]
    fuel = write(
        "fuel.csv", "time,b.fuel,b.on\n" + "".join(f"{t},{n + 1},{int(n > 4)}\n" for n, t in enumerate(times))
    )
    heat = write(
        "heat.csv",
        "time;b.heat\n" + "".join(f"{t};{9 * n + 9 if n > 5 else 5}\n" for n, t in enumerate(times)),
    )
    found = cli_json(
        "fit", fuel, heat, "--formula", "b.heat = k * b.fuel", "--plain", "--where", "b.fuel <= 18"
    )
    assert found["curves"][0]["left_out"] == {"off": 5, "starting or stopping": 1, "not b.fuel <= 18": 2}
    assert found["toml"].endswith('equations = ["heat = 9 * fuel"]\n')


def test_a_table_with_no_times_is_read_through_the_plants_tags_and_units(write):
    plant = write("plant.toml", BOILER + '[tags]\n"b.fuel" = { column = "FI-1", scale = 2 }')
    data = write("tests.csv", "FI-1,b.heat [kW]\n" + "".join(f"{n},{1800 * n}\n" for n in range(1, 9)))
    found = cli_json("fit", plant, data, "--unit", "b")
    assert (values(found), found["coefficients"]["equations.1.1"]["was"]) == (
        {"equations.1.1": pytest.approx(0.9)},
        0.8,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give either --unit"),
        (["--unit", "b"], "needs the plant file"),
        (["--formula", "y = a + "], "--formula: expected"),
        (["--formula", "y = a * sin(load)"], "'sin' is not a function"),
        (["--formula", "z = a * load"], "no column 'z'"),
        (["--formula", "y = a + b * lood"], "did you mean 'load'"),
        (["--formula", "y = a * y"], "on both sides"),
        (["--formula", "y = 2 * load"], "needs 1 to 40 coefficients"),
        (["--formula", "y >= a * load"], "write MEASURED = FORMULA"),
        (["--formula", "p = a * q"], "has none of the columns"),
        (["--formula", "y = a * x", "--column", "x=Lode"], "no column 'Lode'"),
        (["--formula", "y = a * load", "--where", "wind >= 1"], "--where: the files have no column 'wind'"),
        (["--formula", "y = a * load", "--guess", "b=1"], "--guess b: is not in the formula"),
        (["--formula", "y = a * load", "--guess", "a=nan"], "must be a finite number"),
        (["--formula", "y = a * load", "--from", "2026-01-01"], "need a time column"),
    ],
)
def test_a_bad_request_is_explained(write, arguments, message):
    assert message in cli_json("fit", write("data.csv", "load,y\n" + LINE), *arguments, status=2)["error"]
