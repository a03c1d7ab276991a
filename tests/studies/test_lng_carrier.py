"""Yokoyama's tables 4.3 to 4.5 and 4.8. Costs are printed in ten thousands of yen a year."""

import math

import pytest

from tests.studies.files import EXAMPLES, answer, example
from tests.support import CASES, cli_json

TYPES = [f"{sort}_type_{n}" for sort in ("diesel", "turbo") for n in (1, 2, 3)]
TABLE_A = [
    ((0, 1, 2, 0, 0, 1), 3323, 108116),
    ((1, 0, 2, 0, 0, 1), 3213, 108488),
    ((0, 1, 1, 1, 0, 1), 3518, 108549),
    ((0, 1, 2, 1, 1, 0), 3730, 108598),
    ((1, 1, 1, 1, 0, 1), 3861, 108792),
]
TABLE_B = [
    ((1, 0, 2, 0, 0, 1), 3213, 112845),
    ((0, 1, 2, 0, 0, 1), 3323, 113071),
    ((0, 0, 1, 0, 1, 1), 3415, 113144),
    ((1, 0, 0, 0, 0, 2), 3546, 113168),
    ((0, 1, 1, 1, 0, 1), 3518, 113272),
]


@pytest.fixture(scope="module")
def at_60():
    return cli_json("study", EXAMPLES / "lng-carrier.toml")


@pytest.fixture(scope="module")
def at_75():
    return cli_json("study", EXAMPLES / "lng-carrier.toml", "--set", "diesel_price=75")


def counts(design):
    return tuple(design["counts"].get(name, 0) for name in TYPES)


@pytest.mark.parametrize(
    ("case", "table", "actual"), [("at_60", TABLE_A, 113122), ("at_75", TABLE_B, 113168)]
)
@pytest.mark.slow
def test_the_five_best_designs_and_the_actual_ship(request, case, table, actual):
    found = request.getfixturevalue(case)
    assert (found["status"], found["warnings"]) == ("optimal", [])
    assert found["gap"] < 1e-6
    assert found["total_cost"] == pytest.approx(table[0][2] * 1e4, rel=1e-4)
    for design, (held, capital, total) in zip(found["designs"], table, strict=True):
        assert counts(design) == held
        assert design["annual_capital"] == pytest.approx(capital * 1e4, abs=1e4)
        assert design["total_cost"] == pytest.approx(total * 1e4, rel=1e-4)
    assert counts(found["existing"]) == (1, 0, 0, 0, 0, 2)
    assert found["existing"]["total_cost"] == pytest.approx(actual * 1e4, rel=1e-4)


def test_the_best_design_burns_the_oil_of_table_4_4(at_60, at_75):
    for found, diesel in (
        (at_60, [418.5, 393.4, 435.2, 410.1, 536.3, 452.0, 652.3, 732.0]),
        (at_75, [0, 385.0, 0, 0, 0, 0, 65.0, 625.0]),
    ):
        assert [mode["values"]["diesel_tank.buy"] for mode in found["operation"]] == pytest.approx(
            diesel, abs=0.1
        )


def test_payback_from_the_printed_running_costs(at_60, at_75):
    best, saved = at_60["designs"][0], (13691 + 95885 - 22438 - 82355) * 1e4
    assert best["investment"] == (2910 + 2 * 4070) * 1e4
    assert best["payback_years"] == pytest.approx(best["investment"] / saved, rel=1e-3)
    assert at_75["designs"][0]["payback_years"] is None  # it is cheaper to build, but dearer to run


def test_an_ordinary_plant_file_that_holds_the_best_design(tmp_path):
    capitals = {"mid_diesel": 29.1e6, "big_diesel": 40.7e6, "turbogenerator": 102.8e6}
    study = example("lng-carrier.toml") | {
        "plant": str(CASES / "lng-carrier.toml"),
        "units": None,
        "rules": None,
    }
    found = answer(tmp_path, study | {"options": {name: {"capital": c} for name, c in capitals.items()}})
    assert [design["counts"] for design in found["designs"]] == [
        {"mid_diesel": 1, "big_diesel": 2, "turbogenerator": 1}
    ]
    assert found["total_cost"] == pytest.approx(1081.16e6, rel=1e-4)
    assert found["designs"][0]["saving"] == 0


@pytest.mark.slow
def test_both_methods_agree_with_two_of_each_sort_as_in_section_5_4(tmp_path):
    study = example("lng-carrier.toml")
    study["rules"] = {name: rule.replace("<= 3", "<= 2") for name, rule in study["rules"].items()}
    searched, listed = (answer(tmp_path, study, "--method", m) for m in ("hierarchical", "enumeration"))
    assert listed["search"]["designs_tried"] == 10 * 10 > 3 * searched["search"]["designs_tried"]
    assert list(map(counts, searched["designs"])) == list(map(counts, listed["designs"]))
    assert counts(listed["designs"][0]) == TABLE_A[2][0]


def test_insulation_and_boil_off_cost_what_table_4_8_says(tmp_path):
    study = example("lng-insulation.toml") | {"designs": 1}
    study["variables"]["insulation"]["min"] = 0.5
    found = answer(tmp_path, study)
    best = found["designs"][0]
    machines = sum(study["options"][name]["capital"] * count for name, count in best["counts"].items())
    recovery = 0.09 * math.pow(1.09, 10) / (math.pow(1.09, 10) - 1)
    assert best["annual_capital"] - recovery * machines == pytest.approx(47910e4, rel=2e-4)
    boiled = sum(mode["hours"] * mode["values"]["tanks.boil_off"] for mode in found["operation"])
    assert 70 * boiled == pytest.approx(81830e4, rel=1e-4)
    assert best["counts"]["big_engine"] == best["counts"]["small_motor"] == 1


def test_the_insulation_example_is_the_same_by_both_methods():
    searched, listed = (
        cli_json("study", EXAMPLES / "lng-insulation.toml", "--method", m)
        for m in ("hierarchical", "enumeration")
    )
    for one, other in zip(searched["designs"], listed["designs"], strict=True):
        assert (one["counts"], one["total_cost"]) == (other["counts"], pytest.approx(other["total_cost"]))
    # The best thickness is the least at which the big turbine alone can burn a loaded voyage's gas.
    assert searched["designs"][0]["variables"]["insulation"] == pytest.approx((5226 - 2100 / 0.87) / 5997)
