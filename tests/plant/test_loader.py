import copy
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantdispatch.models.api import InputError, Optimiser, RunError, build_plant, load_plant
from plantdispatch.models.spec.schema import PlantFile
from tests.dispatch.plants import SITE
from tests.support import CASES, ROOT, plant_from

TEXT = "format = 1\n" + SITE


def error_of(tmp_path, content):
    path = tmp_path / "site.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError) as caught:
        load_plant(path)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format: this release reads format = 1, not 2"),
        ("format = 1", "", "format: is missing"),
        ("currency", "curency", "curency: unknown key; did you mean 'currency'?"),
        ('currency = "EUR"', 'timezone = "Asia/Tokio"', "did you mean 'Asia/Tokyo'?"),
        ("switchable", "swichable", "units.engine.swichable: unknown key; did you mean 'switchable'?"),
        ('"custom"', '"costum"', "units.engine.kind: unknown kind 'costum'; did you mean 'custom'?"),
        ('bus = "gas"', 'bus = "gaz"', "markets.gas_main.bus: 'gaz' is not a bus; did you mean 'gas'?"),
        ('{ gas = "fuel" }', '{ gaz = "fuel" }', "units.engine.consumes.gaz: 'gaz' is not a bus"),
        ("0.4 * fuel", "0.4 * feul", "units.engine.produces.power: 'feul' is not a variable of this unit"),
        ("0.4 * fuel", "0.4 * boiler.heat", "'boiler.heat' is not a variable of this unit"),
        ("0.4 * fuel", "sqr(fuel)", "did you mean 'sqrt'?"),
        ("0.4 * fuel", "0.4 fuel", "write * between factors"),
        ("max = 10 }", 'max = "fuel" }', "units.engine.variables.fuel.max: 'fuel' is not an input"),
        ("min = 5", "min = 50", "units.engine.variables.fuel: min (50) is above max (10)"),
        ("default = 6", "default = 6, max = 5", "inputs.power_demand: default: 6 is above"),
        ("default = 6", "default = nan", "inputs.power_demand.default: must be a finite number"),
        ("switchable = true", "count = 0", "units.engine.count: must be greater than or equal to 1"),
        ("switchable = true", "min_up = 4", "units.engine.min_up:"),
        ("[units.boiler]", "[units.boiler", "is not valid TOML"),
        ("[buses]", '[constraints]\nc = "engin.fuel <= 3"\n[buses]', "did you mean 'engine.fuel'?"),
        (
            "[buses]",
            '[baseline]\nrules = ["engine.fuel"]\n[buses]',
            "baseline.rules[1]: expected =, <= or >=",
        ),
        ("[buses]", '[tags]\nprize = { column = "p" }\n[buses]', "tags: 'prize' is not a signal"),
        ("[buses]", '[tags]\nprice = { node = "p" }\n[buses]', "tags.price.node:"),
    ],
)
def test_a_fault_is_named_with_its_key_and_remedy(tmp_path, old, new, message):
    assert old in TEXT
    assert message in error_of(tmp_path, TEXT.replace(old, new))


def test_all_unknown_names_are_reported_at_once(tmp_path):
    assert len(error_of(tmp_path, TEXT.replace("* fuel", "* feul")).splitlines()) == 2


def test_copies_may_not_take_another_units_name(tmp_path):
    more = "[units.pump]\ncount = 2\n[units.pump2]\n"
    assert "units.pump also makes 'pump2'" in error_of(tmp_path, TEXT + more)


def test_a_formula_is_never_executed(tmp_path):
    witness = tmp_path / "witness"
    error_of(tmp_path, TEXT.replace("0.4 * fuel", f"open('{witness}', 'w')"))
    assert not witness.exists()


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    assert "line 3 is not UTF-8" in error_of(tmp_path, TEXT.replace("EUR", "€").encode("cp1252"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_what_windows_editors_save_is_the_same_plant(tmp_path, encoding):
    (tmp_path / "site.toml").write_text("# a comment\n" + TEXT, encoding, newline="\r\n")
    assert load_plant(tmp_path / "site.toml").version == build_plant(tomllib.loads(TEXT)).version


def test_the_version_follows_the_numbers():
    versions = {build_plant(tomllib.loads(text)).version for text in (TEXT, TEXT.replace("0.75", "0.76"))}
    assert len(versions) == 2


def places(table, path=()):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


DOCUMENTS = [
    tomllib.loads(path.read_text())
    for path in (CASES / "district-day.toml", CASES / "chp-four-units.toml", ROOT / "config/plants/demo.toml")
]
ODD_VALUES = st.sampled_from(
    [
        0,
        -1,
        1e-30,
        1e30,
        10**400,
        float("inf"),
        True,
        "",
        "x",
        "1/0",
        "0^-1",
        "log(0)",
        "5 kg",
        "1h",
        [],
        [1],
        [[]],
        {},
    ]
) | st.sampled_from(["power", "fuel^9", "1 / (fuel - 8)", "p^h", "sqrt(0 - p)", "exp(p * h)", {"a": 1}, 3])


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.data())
def test_any_damaged_plant_gives_an_answer_or_a_clear_error(data):
    document = copy.deepcopy(DOCUMENTS[data.draw(st.integers(0, len(DOCUMENTS) - 1))])
    *route, key = data.draw(st.sampled_from([place for place in places(document) if place[0] != "tags"]))
    table = document
    for part in route:
        table = table[part]
    table[key] = copy.deepcopy(data.draw(ODD_VALUES))
    try:
        solution = Optimiser(build_plant(document, "site.toml"), time_limit=1).solve()
    except InputError as error:
        assert str(error).startswith("site.toml: ")
    except RunError as error:
        assert str(error).startswith(("HiGHS could not", "no operation", "the best operation found fails"))
    else:
        assert abs(solution.cost_per_hour) < float("inf")


def test_an_input_is_in_use_wherever_a_formula_names_it():
    names = [*"abcdefghijklm", "logged"]
    plant = plant_from(
        "".join(f"inputs.{name}.default = 1\n" for name in names)
        + """
        buses.heat.demand = "a"
        markets.main = { bus = "heat", buy_price = "b", max_buy = "c" }
        stores.tank = { bus = "heat", capacity = 1, max_charge = "d" }
        units.one = { variables.x.max = "e", equations = ["x >= f"], produces.heat = "g * x", cost = "h" }
        constraints.most = "one.x <= i"
        emissions.co2 = { factors = { "one.x" = "j" }, cap = "k" }
        reserves.spare = { bus = "heat", spare = "l" }
        baseline.rules = ["one.x = m"]
        """
    )
    assert plant.used_inputs == names[:-1]


@pytest.mark.parametrize(
    "line",
    [
        ".".join("a" * 1200) + " = 1",
        "[" + " . ".join(['"a b"'] * 50_000) + "]",
        "a = " + "{ a.a.a.a = " * 100 + "1" + " }" * 100,
        "a = " + "[" * 100 + "]" * 100,
    ],
    ids=["dotted key", "quoted header", "inline tables", "lists"],
)
def test_deep_nesting_is_refused_in_words(tmp_path, line):
    assert "nested deeper than 64 levels" in error_of(tmp_path, f"{TEXT}\n[advice]\n{line}\n")


def test_every_valid_key_is_listed(tmp_path):
    listed = error_of(tmp_path, "zzz = 1\n" + TEXT).partition("choose from ")[2]
    assert listed.split(", ") == sorted(PlantFile.model_fields)


@pytest.mark.parametrize(
    ("bus", "keys", "variable", "is_electric", "is_doubtful"),
    [
        ("power", {}, "x", True, False),
        ("grid", {}, "x", True, False),
        ("gas_grid", {}, "fuel", False, False),
        ("gas_grid", {}, "x", False, True),
        ("gas_grid", {"carrier": "power"}, "x", True, False),
        ("gas_works_grid", {}, "power", True, False),
        ("heating_grid", {}, "heat", False, False),
        ("grid", {}, "fuel", True, True),
        ("heat_pump_power", {}, "x", True, True),
        ("power_plant_gas", {}, "x", False, True),
        ("powerhouse_steam", {}, "steam", False, False),
        ("island", {"unit": "t/h"}, "x", False, False),
        ("shaft", {}, "power", False, False),
    ],
)
def test_a_bus_is_not_taken_for_power_by_a_word_alone(bus, keys, variable, is_electric, is_doubtful):
    unit = {"variables": {variable: {}}, "consumes": {bus: variable}}
    plant = build_plant({"format": 1, "buses": {bus: keys}, "units": {"u": unit}})
    assert plant.is_electric(bus) == is_electric
    assert [f"buses.{bus}" in text and "carrier" in text for text in plant.warnings] == [True] * is_doubtful


def test_a_library_kinds_power_bus_is_electric_under_any_name():
    unit = {"kind": "hydro", "power_bus": "mv", "rated_power": 1}
    assert build_plant({"format": 1, "buses": {"mv": {"unit": "MW"}}, "units": {"u": unit}}).is_electric("mv")
