import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.studies.files import EXAMPLES, answer, example, refusal
from tests.support import cli_json

REFERENCE = [0.3764, 0.4100, 0.4925, 0.6043]
LEAST_COST = [0.412, 0.442, 0.649, 0.787]
QUOTED = example("pipe-diameter.toml")
PUBLISHED = example("pipe-diameter-published.toml")


def column(found, key):
    return [sizing[key] for sizing in found["models"].values()]


def test_the_published_curve_gives_the_exact_diameters():
    found = cli_json("study", EXAMPLES / "pipe-diameter-published.toml")
    assert column(found, "reference_diameter") == pytest.approx(REFERENCE, abs=5e-5)
    assert column(found, "least_cost_diameter") == pytest.approx(LEAST_COST, abs=5e-4)
    assert found["total_cost"] == pytest.approx(5411 * 0.4**1.25 + 849 + 920 / 0.4)


def test_the_cost_table_gives_the_published_curve_and_its_diameters():
    found = cli_json("study", EXAMPLES / "pipe-diameter.toml")
    assert [found["capital"][key] for key in "ac"] == pytest.approx([5411, 849], rel=3e-3)
    assert column(found, "reference_diameter") == pytest.approx(REFERENCE, abs=1e-4)
    assert column(found, "least_cost_diameter") == pytest.approx(LEAST_COST, abs=5e-4)
    assert found["warnings"] == []


def test_a_free_exponent_is_the_papers_and_that_of_another_fitter(tmp_path):
    table = {key: QUOTED["capital"][key] for key in ("diameters", "costs")}
    fitted = [answer(tmp_path, QUOTED | {"capital": table})["capital"][key] for key in "abc"]
    diameters, costs = table["diameters"] * 9, np.concatenate(list(table["costs"].values()))
    assert fitted == pytest.approx(curve_fit(lambda d, a, b, c: a * d**b + c, diameters, costs)[0], rel=1e-5)
    assert round(fitted[1], 2) == 1.25


def test_an_exact_table_in_millimetres_is_recovered(tmp_path):
    diameters = [100, 200, 400, 900]
    table = {"diameters": diameters, "costs": {"steel": [0.03 * d**1.7 + 55 for d in diameters]}}
    found = answer(tmp_path, QUOTED | {"capital": table})
    assert [found["capital"][key] for key in "abc"] == pytest.approx([0.03, 1.7, 55], rel=1e-5)
    assert "lies outside the quotes" in found["warnings"][0]


def test_each_diameter_against_brute_force_with_a_length_and_a_capital_factor(tmp_path):
    found = answer(tmp_path, PUBLISHED | {"length": 40, "capital_factor": 0.3})
    fine, sizes = np.arange(0.1, 2, 1e-5), np.array(PUBLISHED["standard_sizes"])
    for name, model in PUBLISHED["variable_costs"].items():
        (fixed, variable), at_sizes = (
            (0.3 * (5411 * d**1.25 + 849), model["coefficient"] / d ** model["exponent"])
            for d in (fine, sizes)
        )
        sizing, totals = found["models"][name], 40 * sum(at_sizes)
        assert sizing["reference_diameter"] == pytest.approx(
            fine[np.abs(fixed - variable).argmin()], abs=1e-5
        )
        assert sizing["least_cost_diameter"] == pytest.approx(fine[(fixed + variable).argmin()], abs=1e-5)
        assert sizing["least_cost"] == pytest.approx(40 * (fixed + variable).min())
        assert sizing["standard_diameter"] == sizes[totals.argmin()]
        assert sizing["standard_cost"] == pytest.approx(totals.min())


def test_the_best_standard_size_need_not_be_the_nearest():
    sizing = cli_json("study", EXAMPLES / "pipe-diameter-published.toml")["models"]["transmission_low"]
    assert sizing["least_cost_diameter"] < 0.65
    assert sizing["standard_diameter"] == 0.7


@pytest.mark.parametrize(
    ("capital", "message"),
    [
        ({"a": 1, "b": 1}, "capital: give diameters and costs to fit, or all of a, b and c"),
        ({"a": 1, "b": 1, "c": 1}, "standard_sizes: is missing"),
        ({"diameters": [1, 2, 3], "costs": {"x": [1, 2]}}, "costs.x has 2 entries for 3 diameters"),
        ({"diameters": [1, 2], "costs": {"x": [1, 2]}}, "needs 3 different diameters"),
        ({"diameters": [1, 2, 3], "costs": {"x": [9, 8, 5]}}, "capital.costs: do not rise with the diameter"),
        ({"diameters": [1, 2, 3], "costs": {"x": [1, 2, 3]}, "a": 1}, "a and c are fitted"),
    ],
)
def test_a_bad_cost_table_is_refused(tmp_path, capital, message):
    assert message in refusal(tmp_path, QUOTED | {"capital": capital})
